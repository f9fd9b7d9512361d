import { PrismaNeon } from '@prisma/adapter-neon'
import { PrismaPg } from '@prisma/adapter-pg'
import { CompiledQuery, Kysely, MysqlDialect, PostgresDialect } from 'kysely'
import mysql2 from 'mysql2'
import Cursor from 'pg-cursor'
import { onTestFinished } from 'vitest'
import { adapterFor, pgPool, prismaClient } from './app.js'
import { servers } from './databases.js'
import { neonBridge, neonPool } from './neon.js'

export function poolFor(database, config, size = 1) {
  if (database === 'postgres') return pgPool({ ...config, max: size })
  const pool = mysql2.createPool({ ...config, connectionLimit: size })
  onTestFinished(() => pool.end(() => {}))
  return pool
}

export const dialectOn = (database, pool, hooks = {}) =>
  new (database === 'postgres' ? PostgresDialect : MysqlDialect)({ pool, cursor: Cursor, ...hooks })

export function throughKysely(db) {
  const on =
    (each) =>
    async (sql, values = []) =>
      (await each.executeQuery(CompiledQuery.raw(sql, values))).rows
  return {
    db,
    query: on(db),
    hold: (work) => db.connection().execute((held) => work(on(held))),
    transaction: (work) => db.transaction().execute((trx) => work(on(trx))),
  }
}

function throughDriver(database, pool) {
  const postgres = database === 'postgres'
  const on = (each) => async (sql, values) => {
    const result = await each.query(sql, values)
    return postgres ? result.rows : Array.isArray(result[0]) ? result[0] : []
  }
  const hold = async (work) => {
    const connection = await (postgres ? pool.connect() : pool.promise().getConnection())
    try {
      return await work(on(connection))
    } finally {
      connection.release()
    }
  }
  const transaction = (work) =>
    hold(async (query) => {
      await query('begin')
      try {
        const result = await work(query)
        await query('commit')
        return result
      } catch (error) {
        await query('rollback').catch(() => {})
        throw error
      }
    })
  return { query: on(postgres ? pool : pool.promise()), hold, transaction }
}

function throughPrisma(prisma) {
  const on =
    (each) =>
    async (sql, values = []) =>
      await each.$queryRawUnsafe(sql, ...values)
  const transaction = (work) => prisma.$transaction((tx) => work(on(tx)))
  // Prisma holds a connection only for a transaction.
  return { prisma, query: on(prisma), hold: transaction, transaction }
}

/** With no monitor, each of these is the same client, unmonitored. */
const ways = {
  'the Kysely plugin': ({ database, pool, monitor, hooks }) =>
    throughKysely(
      new Kysely({ dialect: dialectOn(database, pool, hooks), plugins: monitor ? [monitor] : [] }),
    ),
  'the plugin on a watched pool': (given) =>
    ways['the Kysely plugin']({ ...given, pool: given.monitor?.watch(given.pool) ?? given.pool }),
  'Kysely on a watched pool': ({ database, pool, monitor, hooks }) =>
    throughKysely(
      new Kysely({ dialect: dialectOn(database, monitor?.watch(pool) ?? pool, hooks) }),
    ),
  'a watched dialect': ({ database, pool, monitor, hooks }) => {
    const dialect = dialectOn(database, pool, hooks)
    return throughKysely(new Kysely({ dialect: monitor?.watch(dialect) ?? dialect }))
  },
  'a watched pool': ({ database, pool, monitor }) =>
    throughDriver(database, monitor?.watch(pool) ?? pool),
  async Prisma({ database, pool, config, monitor, size, useTextProtocol }) {
    // The mariadb connector would otherwise reset each connection that it gets back.
    const adapter =
      database === 'postgres'
        ? new PrismaPg(pool)
        : adapterFor({ database, useTextProtocol }, { ...config, resetAfterUse: false }, size)
    const prisma = await prismaClient(database, adapter)
    return throughPrisma(monitor ? prisma.$extends(monitor) : prisma)
  },
}

/** Every way in which an application borrows connections, behind `query`, `hold` and `transaction`. */
export const borrowers = ['postgres', ...(servers.mysql ? ['mysql'] : [])].flatMap((database) =>
  Object.entries(ways).map(([way, open]) => ({
    name: `${way} on ${database}`,
    way,
    database,
    open: ({ config, size = 1, pool = poolFor(database, config, size), ...rest }) =>
      open({ database, config, size, pool, ...rest }),
  })),
)

/** The same ways over Neon's WebSockets. What `open` returns also has the `bridge` and the `pool`. */
export const neonBorrowers = Object.entries(ways).map(([way, open]) => ({
  name: `${way} on Neon`,
  way,
  database: 'postgres',
  async open({ config, size = 1, monitor }) {
    const bridge = await neonBridge(config)
    const options = { ...bridge.config, max: size }
    if (way === 'Prisma') {
      const prisma = await prismaClient('postgres', new PrismaNeon(options))
      return { ...throughPrisma(prisma.$extends(monitor)), bridge }
    }
    const pool = neonPool(options)
    return { ...open({ database: 'postgres', pool, monitor }), bridge, pool }
  },
}))

export const sleepOn = (database, seconds) =>
  database === 'postgres' ? `select pg_sleep(${seconds})::text` : `select sleep(${seconds})`

export const pidThrough = async (database, query) => {
  const call = database === 'postgres' ? 'pg_backend_pid()' : 'connection_id()'
  return Number((await query(`select ${call} as pid`))[0].pid)
}
