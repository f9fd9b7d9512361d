import { defineContract } from '@prisma/orm-postgres/contract-builder'
import postgres from '@prisma/orm-postgres/runtime'
import pg from 'pg'
import { sqlMonitor } from 'sql-monitor'
import checks from './shared/checks.cjs'

const contract = defineContract({}, ({ field, model }) => {
  const table = (name, table) =>
    model(name, { fields: { id: field.int().id(), name: field.text() } }).sql({ table })
  return { models: { User: table('User', 'users'), Nap: table('Nap', 'with_pg_sleep') } }
})
const { options, ...heard } = checks.listening()
const monitor = sqlMonitor(options)

const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL })
const db = postgres({ contract, pg: monitor.watch(pool) })

await pool.query('create view with_pg_sleep as select 1 as id, pg_sleep(30)::text as name')
const app = {
  monitor,
  ...heard,
  findUser: (name) => db.orm.public.User.where({ name }).first(),
  sleep: () => db.orm.public.Nap.first(),
}
await checks.mainJob(app)
await checks.scopes(app)
await pool.end()
