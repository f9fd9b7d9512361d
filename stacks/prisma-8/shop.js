import { after } from 'node:test'
import { defineContract, postgres15, postgresDriver } from '@prisma/orm-postgres/contract-builder'
import postgres from '@prisma/orm-postgres/runtime'
import pg from 'pg'
import { sqlMonitor } from 'sql-monitor'
import checks from './shared/checks.cjs'

const requiredCapabilities = [...postgres15, ...postgresDriver]
export const contract = defineContract({ requiredCapabilities }, ({ field, model, type }) => {
  const fields = () => ({ id: field.column(type.Int()).id(), name: field.column(type.String()) })
  const table = (name, table) => model(name, { fields: fields() }).sql({ table })
  return {
    models: {
      User: table('User', 'users'),
      Note: table('Note', 'notes'),
      Nap: table('Nap', 'with_pg_sleep'),
      Blink: table('Blink', 'short_sleep'),
    },
  }
})
export const url = process.env.DATABASE_URL
export const owner = new pg.Pool({ connectionString: url })
await owner.query(`
  create table if not exists notes (id int primary key, name text not null);
  create or replace view with_pg_sleep as select 1 as id, pg_sleep(30)::text as name;
  create or replace view short_sleep as select 1 as id, pg_sleep(0.002)::text as name`)
after(() => owner.end())

export function open(t, connect, { max, ...more } = {}) {
  const { options, ...heard } = checks.listening()
  const monitor = sqlMonitor({ ...options, ...more })
  const pool = new pg.Pool({ connectionString: url, max })
  const db = connect(monitor, pool)
  t.after(() => db.close().then(() => pool.end()))
  return {
    ...{ monitor, db, pool, ...heard },
    findUser: (name) => db.orm.public.User.where({ name }).first(),
    sleep: () => db.orm.public.Nap.first(),
  }
}

export const WAYS = {
  'a client from a URL': (monitor, _, more) => {
    if (more?.cursor) return monitor.watch(postgres({ contract, url, ...more }))
    const db = monitor.watch(postgres({ contract, url }))
    return db
  },
  'a client on a pool': (monitor, pg, more) => monitor.watch(postgres({ contract, pg, ...more })),
  'a pool': (monitor, pool, more) => postgres({ contract, pg: monitor.watch(pool), ...more }),
}
