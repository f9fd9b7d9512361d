import { createRequire } from 'node:module'
import { PrismaLibSql } from '@prisma/adapter-libsql'
import { PrismaMariaDb } from '@prisma/adapter-mariadb'
import { PrismaPg } from '@prisma/adapter-pg'
import { CompiledQuery, Kysely, MysqlDialect, PostgresDialect, SqliteDialect } from 'kysely'
import Libsql from 'libsql'
import mysql2 from 'mysql2'
import pg from 'pg'
import Cursor from 'pg-cursor'
import { sqlMonitor } from 'sql-monitor/kysely'
import { expect, onTestFinished } from 'vitest'
import { createDatabase, servers } from './databases.js'

const extra = createRequire(new URL('../../.ci/extras/', import.meta.url))

const on = (database, driver = database) =>
  ['kysely', 'prisma'].map((orm) => ({ name: `${orm} on ${driver}`, orm, database, driver }))

export const onPostgres = on('postgres')
export const onMysql = servers.mysql ? on('mysql') : []
export const onSqlite = [
  ...on('sqlite', 'libsql'),
  ...(servers['better-sqlite3'] ? on('sqlite', 'better-sqlite3') : []),
]
export const onServers = [...onPostgres, ...onMysql]
export const everywhere = [...onServers, ...onSqlite]

/** A monitor that keeps what it emits. */
export function recording(options = {}) {
  const errors = []
  const ended = []
  const monitor = sqlMonitor({ onError: (error) => errors.push(error), ...options })
  monitor.on('end', (statement) => ended.push(statement))
  return { monitor, errors, ended }
}

export function pgPool(config) {
  const pool = new pg.Pool(config)
  onTestFinished(() => {
    pool.on('error', () => {})
    for (const client of pool._clients) client.on('error', () => {})
    if (!pool.ending) pool.end()
  })
  return pool
}

/**
 * Kysely cancels on a client of its own, and gives it no listener. It may still be active when a test's
 * statements are ended.
 */
class ControlClient extends pg.Client {
  constructor(config) {
    super(config)
    this.on('error', () => {})
  }
}

export function dialectFor({ database, driver }, config, size = 4) {
  if (database === 'postgres') {
    const pool = pgPool({ ...config, max: size })
    const dialect = new PostgresDialect({ pool, cursor: Cursor, controlClient: ControlClient })
    return Object.assign(dialect, { pool })
  }
  if (database === 'mysql') {
    const pool = mysql2.createPool({ ...config, connectionLimit: size })
    onTestFinished(() => pool.end(() => {}))
    return new MysqlDialect({ pool })
  }
  const Database = driver === 'libsql' ? Libsql : extra('better-sqlite3')
  return new SqliteDialect({ database: new Database(config.file) })
}

export function adapterFor({ database, driver, useTextProtocol }, config, size = 4) {
  if (database === 'postgres') return new PrismaPg({ ...config, max: size })
  if (database === 'mysql')
    return new PrismaMariaDb({ ...config, connectionLimit: size }, { useTextProtocol })
  const Adapter =
    driver === 'libsql' ? PrismaLibSql : extra('@prisma/adapter-better-sqlite3').PrismaBetterSqlite3
  return new Adapter({ url: `file:${config.file}` })
}

export async function prismaClient(database, adapter, options = {}) {
  const { PrismaClient } = await import(`../../prisma/generated/${database}/client.ts`)
  const transactionOptions = { maxWait: 30_000, timeout: 30_000 }
  const client = new PrismaClient({ adapter, transactionOptions, ...options })
  onTestFinished(() => void client.$disconnect().catch(() => {}))
  return client
}

/**
 * A monitored application on a new database. `query` and `transaction` are the same through both
 * ORMs; `query` takes `?` placeholders on every database.
 */
export async function open(
  target,
  { pool = 4, connect = (config) => config, server, monitor: given, ...options } = {},
) {
  const database = await createDatabase(target.database, server)
  const config = { ...database.config, ...(await connect(database.config)) }
  const { monitor, errors, ended } = given ? { monitor: given } : recording(options)
  const numbered = (sql) => {
    let count = 0
    return target.database === 'postgres' ? sql.replaceAll('?', () => `$${++count}`) : sql
  }
  const sleep = (seconds) =>
    target.database === 'postgres'
      ? `select pg_sleep(${seconds})::text`
      : `select sleep(${seconds})`
  const app = { ...database, monitor, errors, ended, sleep }

  if (target.orm === 'kysely') {
    const dialect = dialectFor(target, config, pool)
    app.pool = dialect.pool
    app.db = new Kysely({ dialect, plugins: [monitor] })
    const querying =
      (db) =>
      async (sql, values = []) =>
        (await db.executeQuery(CompiledQuery.raw(numbered(sql), values))).rows
    app.query = querying(app.db)
    app.transaction = (work) => app.db.transaction().execute((trx) => work(querying(trx)))
  } else {
    app.base = await prismaClient(target.database, adapterFor(target, config, pool))
    app.prisma = app.base.$extends(monitor)
    const querying =
      (client) =>
      async (sql, values = []) =>
        await client.$queryRawUnsafe(numbered(sql), ...values)
    app.query = querying(app.prisma)
    app.transaction = (work) => app.prisma.$transaction((tx) => work(querying(tx)))
  }

  /** Waits for a statement that holds `text` to be in `state`, and returns it. */
  app.find = async (text, state = 'running') => {
    const found = () =>
      monitor.inFlight().find((each) => each.sql.includes(text) && each.state === state)
    await expect.poll(found).toBeDefined()
    return found()
  }
  /** Starts a statement that does not end by itself, and waits until the server executes it. */
  app.stuck = async (start = app.query) => {
    const outcome = settled(start(sleep(30)))
    const statement = await app.find('sleep(30)')
    await expect.poll(async () => (await database.running()).length).toBeGreaterThan(0)
    return { ...statement, outcome }
  }
  return app
}

/** Resolves with `{ value }` or `{ error }`, so that a rejection is never unhandled. */
export const settled = (promise) =>
  promise.then(
    (value) => ({ value }),
    (error) => ({ error }),
  )

export const verbs = (statements) => statements.map(({ sql }) => sql.split(' ')[0].toLowerCase())
