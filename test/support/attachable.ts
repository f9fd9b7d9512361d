// Each driver and ORM as a client that starts unmonitored, and takes a monitor at any moment. This file
// loads neither Vitest nor the monitor, so that a process with no tap at all can run it.
import { createClient } from '@libsql/client'
import { Pool as NeonPool, neonConfig } from '@neondatabase/serverless'
import { PrismaLibSql } from '@prisma/adapter-libsql'
import { PrismaMariaDb } from '@prisma/adapter-mariadb'
import { PrismaPg } from '@prisma/adapter-pg'
import { sql as drizzleSql } from 'drizzle-orm'
import { drizzle as drizzleOnLibsql } from 'drizzle-orm/libsql'
import { drizzle as drizzleOnMysql2 } from 'drizzle-orm/mysql2'
import { drizzle as drizzleOnPg } from 'drizzle-orm/node-postgres'
import { drizzle as drizzleOnPostgresJs } from 'drizzle-orm/postgres-js'
import { CompiledQuery, Kysely, MysqlDialect, PostgresDialect, SqliteDialect } from 'kysely'
import { PostgresJSDialect } from 'kysely-postgres-js'
import Libsql from 'libsql'
import mysql2 from 'mysql2'
import pg from 'pg'
import Cursor from 'pg-cursor'
import postgres3 from 'postgres'
import postgres4 from 'postgres-4'
import { startBridge } from '../../scripts/servers/websocket-bridge.js'

// A client has `query`, and where it can, `stream`, `transaction` and `hold`. The last two give their
// function a client for their own connection.

const numbered = (sql) => {
  let count = 0
  return sql.replaceAll('?', () => `$${++count}`)
}

/** For a driver that has no transactions of its own. */
const beginOn = (hold) => (work) =>
  hold(async (held) => {
    await held.query('begin')
    try {
      const result = await work(held)
      await held.query('commit')
      return result
    } catch (error) {
      await held.query('rollback')
      throw error
    }
  })

async function* streamOn(hold, sql) {
  const { held, release } = await new Promise((resolve, reject) =>
    hold((held) => new Promise((release) => resolve({ held, release }))).catch(reject),
  )
  try {
    yield* held.stream(sql)
  } finally {
    release()
  }
}

function throughPg(pool) {
  const on = (each) => ({
    // A statement with no values takes the form with a callback.
    query: async (sql, values) =>
      values
        ? (await each.query(numbered(sql), values)).rows
        : new Promise((resolve, reject) =>
            each.query(sql, (error, result) => (error ? reject(error) : resolve(result.rows))),
          ),
    async *stream(sql) {
      const cursor = each.query(new Cursor(sql))
      try {
        for (let rows = await cursor.read(2); rows.length > 0; rows = await cursor.read(2))
          yield* rows
      } finally {
        await cursor.close()
      }
    },
  })
  const hold = async (work) => {
    const client = await pool.connect()
    return work(on(client)).finally(() => client.release())
  }
  return { ...on(pool), hold, transaction: beginOn(hold), stream: (sql) => streamOn(hold, sql) }
}

function throughMysql2(pool) {
  const on = (each) => ({
    async query(sql, values) {
      const [result] = await each.promise()[values ? 'execute' : 'query'](sql, values)
      return Array.isArray(result) ? result : result.affectedRows
    },
    // mysql2 cannot leave a stream early.
    async *stream(sql) {
      yield* await each.query(sql).stream().toArray()
    },
  })
  const hold = async (work) => {
    const { connection } = await pool.promise().getConnection()
    return work(on(connection)).finally(() => connection.release())
  }
  return { ...on(pool), hold, transaction: beginOn(hold) }
}

function throughPostgresJs(sql) {
  const on = (each) => ({
    query: async (text, values) => [...(await each.unsafe(numbered(text), values ?? []))],
    async *stream(text) {
      for await (const rows of each.unsafe(text).cursor(2)) yield* rows
    },
  })
  const hold = async (work) => {
    const held = await sql.reserve()
    return work(on(held)).finally(() => held.release())
  }
  return { ...on(sql), hold, transaction: (work) => sql.begin((tx) => work(on(tx))) }
}

function throughDrizzle(db) {
  const on = (each) => ({
    async query(text, values = []) {
      const query = drizzleSql(text.split('?'), ...values)
      const result = await (each.execute ? each.execute(query) : each.run(query))
      // mysql2 gives its rows or its header, and then the fields.
      const rows = result.rows ?? (Array.isArray(result[0]) ? result[0] : result)
      return result[0]?.affectedRows ?? [...rows]
    },
  })
  return { ...on(db), transaction: (work) => db.transaction((tx) => work(on(tx))) }
}

/** libsql's client gives each transaction a connection, and whichever comes second finds the file locked. */
function inTurns({ query, transaction }) {
  let last = Promise.resolve()
  const queued =
    (call) =>
    (...args) => {
      const result = last.then(() => call(...args))
      last = result.catch(() => {})
      return result
    }
  return { query: queued(query), transaction: queued(transaction) }
}

function throughKysely(current, database) {
  const compiled = (sql, values) =>
    CompiledQuery.raw(database === 'postgres' ? numbered(sql) : sql, values)
  const on = (db) => ({
    async query(sql, values) {
      const { rows, numAffectedRows } = await db().executeQuery(compiled(sql, values))
      return [[...rows], String(numAffectedRows)]
    },
    ...(database === 'postgres' && {
      async *stream(sql) {
        for await (const { rows } of db().getExecutor().stream(compiled(sql), 2)) yield* rows
      },
    }),
  })
  const inside = (builder, work) => builder.execute((held) => work(on(() => held)))
  return {
    ...on(current),
    hold: (work) => inside(current().connection(), work),
    transaction: (work) => inside(current().transaction(), work),
  }
}

function throughPrisma(current, database) {
  const on = (client) => ({
    async query(sql, values = []) {
      const [id, label] = values
      if (sql.startsWith('insert'))
        return client().sample.create({ data: { id, label }, select: { id: true } })
      if (sql.endsWith('where id = ?') && sql.startsWith('select'))
        return client().sample.findUnique({ where: { id }, select: { label: true } })
      const raw = sql.startsWith('select') ? '$queryRawUnsafe' : '$executeRawUnsafe'
      return client()[raw](database === 'postgres' ? numbered(sql) : sql, ...values)
    },
  })
  return {
    ...on(current),
    transaction: (work) => current().$transaction((tx) => work(on(() => tx))),
  }
}

const postgresJs = (postgres) => (config, max) => {
  const pool = postgres({ ...config, max, onnotice() {} })
  return {
    ...{ pool, client: throughPostgresJs(pool), close: () => pool.end({ timeout: 1 }) },
    dialect: () => new PostgresJSDialect({ postgres: pool }),
    drizzle: () => drizzleOnPostgresJs(pool),
  }
}

const onPgPool = (pool, closed = () => {}) => ({
  pool,
  client: throughPg(pool),
  close: () => pool.end().then(closed),
  dialect: () => new PostgresDialect({ pool, cursor: Cursor }),
  drizzle: () => drizzleOnPg(pool),
})

const DRIVERS = {
  pg: (config, max) => onPgPool(new pg.Pool({ ...config, max })),
  async Neon(config, max) {
    const bridge = await startBridge(config.port)
    Object.assign(neonConfig, bridge.settings)
    return onPgPool(
      new NeonPool({ ...config, max }).on('error', () => {}),
      bridge.stop,
    )
  },
  'Postgres.js 3': postgresJs(postgres3),
  'Postgres.js 4': postgresJs(postgres4),
  mysql2(config, connectionLimit) {
    const pool = mysql2.createPool({ ...config, connectionLimit })
    return {
      ...{ pool, client: throughMysql2(pool), close: () => pool.promise().end() },
      dialect: () => new MysqlDialect({ pool }),
      drizzle: () => drizzleOnMysql2(pool),
    }
  },
  libsql({ file }) {
    const database = new Libsql(file)
    const client = createClient({ url: `file:${file}` })
    return {
      dialect: () => new SqliteDialect({ database }),
      drizzle: () => drizzleOnLibsql(client),
      close() {
        client.close()
        database.close()
      },
    }
  },
}

const databaseOf = (driver) => ({ mysql2: 'mysql', libsql: 'sqlite' })[driver] ?? 'postgres'

const onDriver = (way, use) => (driver) => ({
  name: `${way} on ${driver}`,
  database: databaseOf(driver),
  async open(config, size) {
    const opened = await DRIVERS[driver](config, size)
    return { attach: (monitor) => monitor.watch(opened.pool), ...opened, ...use(opened, driver) }
  },
})

const kysely = (attach) => (opened, driver) => {
  let db = new Kysely({ dialect: opened.dialect() })
  return {
    client: throughKysely(() => db, databaseOf(driver)),
    attach(monitor) {
      db = attach(db, monitor, opened.pool)
    },
  }
}

const ADAPTERS = {
  postgres: (config, max) => new PrismaPg({ ...config, max }),
  mysql: (config, connectionLimit) => new PrismaMariaDb({ ...config, connectionLimit }),
  sqlite: ({ file }) => new PrismaLibSql({ url: `file:${file}` }),
}

const prisma = (way, attach) => (database) => ({
  name: `Prisma with ${way} on ${database}`,
  database,
  async open(config, size) {
    const { PrismaClient } = await import(`../../prisma/generated/${database}/client.ts`)
    const transactionOptions = { maxWait: 30_000, timeout: 30_000 }
    const base = new PrismaClient({ adapter: ADAPTERS[database](config, size), transactionOptions })
    let client = base
    return {
      client: throughPrisma(() => client, database),
      attach(monitor) {
        client = attach(base, monitor)
      },
      close: () => base.$disconnect(),
    }
  },
})

const POOLS = ['pg', 'Neon', 'Postgres.js 3', 'Postgres.js 4', 'mysql2']
const withPlugin = kysely((db, monitor) => db.withPlugin(monitor))
const watched = kysely((db, monitor) => monitor.watch(db))
const withBoth = kysely((db, monitor, pool) => monitor.watch(pool) && db.withPlugin(monitor))
const withDrizzle = ({ drizzle }) => ({ client: throughDrizzle(drizzle()) })
function watchingDrizzle({ drizzle }, driver) {
  const db = drizzle()
  const client = throughDrizzle(db)
  return {
    client: driver === 'libsql' ? inTurns(client) : client,
    attach: (monitor) => monitor.watch(db),
  }
}

/** `open(config, poolSize)` gives `{ client, attach(monitor), close() }`. */
export const attachables = [
  ...POOLS.map(onDriver('a watched pool', () => ({}))),
  ...[...POOLS, 'libsql'].map(onDriver('the Kysely plugin', withPlugin)),
  ...['pg', 'mysql2'].map(onDriver('a watched Kysely', watched)),
  ...POOLS.map(onDriver('the plugin and a watched pool', withBoth)),
  ...['pg', 'Postgres.js 3', 'Postgres.js 4'].map(onDriver('Drizzle', withDrizzle)),
  ...['pg', 'Postgres.js 3', 'Postgres.js 4', 'mysql2', 'libsql'].map(
    onDriver('a watched Drizzle', watchingDrizzle),
  ),
  ...Object.keys(ADAPTERS).map(prisma('$extends', (client, monitor) => client.$extends(monitor))),
  ...Object.keys(ADAPTERS).map(prisma('watch', (client, monitor) => monitor.watch(client))),
]
