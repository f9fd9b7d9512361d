import { sql as drizzleSql } from 'drizzle-orm'
import { drizzle } from 'drizzle-orm/postgres-js'
import { Kysely } from 'kysely'
import { PostgresJSDialect } from 'kysely-postgres-js'
import postgres3 from 'postgres'
import postgres4 from 'postgres-4'
import { onTestFinished } from 'vitest'
import { throughKysely } from './borrowers.js'

export const VERSIONS = { 3: postgres3, 4: postgres4 }

export function postgresJs(version, config, options = {}) {
  const sql = VERSIONS[version]({ ...config, onnotice() {}, backoff: () => 0, ...options })
  onTestFinished(() => sql.end({ timeout: 1 }))
  return sql
}

const kyselyOn = (sql, plugins) =>
  throughKysely(new Kysely({ dialect: new PostgresJSDialect({ postgres: sql }), plugins }))

const ways = {
  'the Kysely plugin': (sql, monitor) => kyselyOn(monitor.watch(sql), [monitor]),
  'Kysely on a watched pool': (sql, monitor) => kyselyOn(monitor.watch(sql), []),
  'a watched pool'(sql, monitor) {
    monitor.watch(sql)
    const on = (each) => async (text, values) => [...(await each.unsafe(text, values))]
    const hold = async (work) => {
      const held = await sql.reserve()
      return work(on(held)).finally(held.release)
    }
    return { query: on(sql), hold, transaction: (work) => sql.begin((tx) => work(on(tx))) }
  },
  Drizzle(sql, monitor) {
    const db = drizzle(monitor.watch(sql))
    // Drizzle wraps the error of a statement in its own.
    const unwrap = (error) => Promise.reject(error.query && error.cause ? error.cause : error)
    const on = (each) => async (text) => [
      ...(await each.execute(drizzleSql.raw(text)).catch(unwrap)),
    ]
    const transaction = (work) => db.transaction((tx) => work(on(tx)))
    return { query: on(db), hold: transaction, transaction }
  },
}

/** As `borrowers`. What `open` returns also has the instance, as `sql`. */
export const postgresJsBorrowers = ['3', '4'].flatMap((version) =>
  Object.entries(ways).map(([way, open]) => ({
    name: `${way} on Postgres.js ${version}`,
    way,
    version,
    database: 'postgres',
    open({ config, size = 1, monitor }) {
      const sql = postgresJs(version, config, { max: size })
      return { ...open(sql, monitor), sql }
    },
  })),
)
