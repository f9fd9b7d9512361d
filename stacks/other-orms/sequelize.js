import { DataTypes, Sequelize } from 'sequelize'

export function open(monitor) {
  const sequelize = new Sequelize(process.env.DATABASE_URL, { logging: false })
  sequelize.afterConnect((client) => {
    monitor.watch(client)
  })

  const User = sequelize.define('user', { name: DataTypes.TEXT }, { timestamps: false })
  return {
    sequelize,
    findUser: (name) => User.findAll({ where: { name } }),
    sleep: () => sequelize.query('select pg_sleep(30)'),
    close: () => sequelize.close(),
  }
}
