import knex from 'knex'
import pg from 'pg'

export function open(monitor) {
  const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL })
  const db = knex({ client: 'pg', connectionPool: monitor.watch(pool) })

  return {
    findUser: (name) => db('users').where({ name }),
    sleep: () => db.raw('select pg_sleep(30)'),
    close: () => db.destroy().then(() => pool.end()),
  }
}
