import { DataSource, EntitySchema } from 'typeorm'

const User = new EntitySchema({
  name: 'User',
  tableName: 'users',
  columns: { id: { type: 'int', primary: true }, name: { type: 'text' } },
})

export async function open(monitor) {
  const url = process.env.DATABASE_URL
  const dataSource = await new DataSource({ type: 'postgres', url, entities: [User] }).initialize()
  monitor.watch(dataSource.driver.master)

  return {
    findUser: (name) => dataSource.getRepository(User).findBy({ name }),
    sleep: () => dataSource.query('select pg_sleep(30)'),
    close: () => dataSource.destroy(),
  }
}
