// The shop through Drizzle, on each driver. It works with 0.45 and with 1.0.
import { createRequire } from 'node:module'
import { PGlite } from '@electric-sql/pglite'
import { createClient } from '@libsql/client'
import * as orm from 'drizzle-orm'
import { drizzle as onLibsql } from 'drizzle-orm/libsql'
import * as mysqlCore from 'drizzle-orm/mysql-core'
import { drizzle as onMysql2 } from 'drizzle-orm/mysql2'
import { drizzle as onPg } from 'drizzle-orm/node-postgres'
import * as pgCore from 'drizzle-orm/pg-core'
import { drizzle as onPglite } from 'drizzle-orm/pglite'
import { drizzle as onPostgresJs } from 'drizzle-orm/postgres-js'
import * as sqliteCore from 'drizzle-orm/sqlite-core'
import mysql2 from 'mysql2/promise'
import postgres3 from 'postgres'
import postgres4 from 'postgres-4'
import { expect, onTestFinished } from 'vitest'
import { shopTables } from '../../prisma/tables.js'
import { pgPool, recording } from './app.js'
import { connectPg, createDatabase, servers } from './databases.js'

const extra = createRequire(new URL('../../.ci/extras/', import.meta.url))

const CORES = {
  postgres: [pgCore.pgTable, pgCore.integer, pgCore.text, pgCore.serial],
  mysql: [mysqlCore.mysqlTable, mysqlCore.int, mysqlCore.text, mysqlCore.serial],
  sqlite: [sqliteCore.sqliteTable, sqliteCore.integer, sqliteCore.text, sqliteCore.integer],
}

export function shopOn(database) {
  const [table, integer, text, serial] = CORES[database]
  const id = () => serial('id').primaryKey()
  const people = table('users', {
    id: id(),
    email: text('email'),
    name: text('name'),
    hash: text('password_hash'),
  })
  const orders = table('orders', {
    id: id(),
    userId: integer('user_id'),
    productId: integer('product_id'),
    quantity: integer('quantity'),
  })
  return { people, orders }
}

export const isVersion1 = 'defineRelations' in orm

export const configFor = (schema) =>
  isVersion1 ? { relations: orm.defineRelations(schema) } : { schema, mode: 'default' }

function closing(client, close) {
  onTestFinished(() => close(client))
  return client
}

const postgresJs = (postgres) => (config, max) =>
  closing(postgres({ ...config, max, onnotice() {} }), (sql) => sql.end({ timeout: 1 }))

const driver = (name, database, drizzle, connect, traits) => ({
  name,
  database,
  drizzle,
  connect,
  ...traits,
})

export const pools = [
  driver('a pg pool', 'postgres', onPg, (config, max) => pgPool({ ...config, max })),
  driver('Postgres.js 3', 'postgres', onPostgresJs, postgresJs(postgres3)),
  driver('Postgres.js 4', 'postgres', onPostgresJs, postgresJs(postgres4)),
  driver('a mysql2 pool', 'mysql', onMysql2, (config, connectionLimit) =>
    closing(mysql2.createPool({ ...config, connectionLimit }), (pool) => pool.end()),
  ),
].filter(({ database }) => database !== 'mysql' || servers.mysql)

export const pgClient = driver('a pg client', 'postgres', onPg, connectPg)

export const libsql = driver('libsql', 'sqlite', onLibsql, ({ file }) =>
  closing(createClient({ url: `file:${file}` }), (client) => client.close()),
)

export const pglite = driver('PGlite', 'postgres', onPglite, async () => {
  const client = closing(new PGlite(), (each) => each.close())
  await client.exec(shopTables('postgres').join(';'))
  return client
})

/** Drizzle's own entry point imports better-sqlite3, which the project does not install. */
export const betterSqlite = (servers['better-sqlite3'] ? [1] : []).map(() =>
  driver(
    'better-sqlite3',
    'sqlite',
    (config) => {
      const own = createRequire(import.meta.url)
      const Module = own('node:module')
      const resolve = Module._resolveFilename
      const file = extra.resolve('better-sqlite3')
      Module._resolveFilename = (name, ...rest) =>
        name === 'better-sqlite3' ? file : resolve(name, ...rest)
      try {
        return own('drizzle-orm/better-sqlite3').drizzle(config)
      } finally {
        Module._resolveFilename = resolve
      }
    },
    ({ file }) => closing(new (extra('better-sqlite3'))(file), (client) => client.close()),
    { sync: true },
  ),
)

/** A watched database. The test fails if the monitor has had an error or a warning that it has not taken. */
export async function openDrizzle(target, { pool = 4, config, ...options } = {}) {
  const database = await createDatabase(target.database)
  const client = await target.connect(database.config, pool)
  const shop = shopOn(target.database)
  const made = recording(options)
  const db = made.monitor.watch(target.drizzle({ client, ...configFor(shop), ...config }))
  onTestFinished(() => {
    made.monitor.close()
    expect(made.errors).toEqual([])
  })
  return { ...database, ...made, ...shop, client, db }
}
