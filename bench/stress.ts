// Races cancels against 2 ms statements on a pool of one, each followed by a bystander.
// npm run stress -- [races]; it fails if a bystander is hit or an outcome is not the truth.
import { Pool as NeonPool, neonConfig } from '@neondatabase/serverless'
import { PrismaMariaDb } from '@prisma/adapter-mariadb'
import { PrismaNeon } from '@prisma/adapter-neon'
import { PrismaPg } from '@prisma/adapter-pg'
import { Kysely, MysqlDialect, PostgresDialect, sql } from 'kysely'
import { PostgresJSDialect } from 'kysely-postgres-js'
import mysql from 'mysql2'
import pg from 'pg'
import postgres3 from 'postgres'
import postgres4 from 'postgres-4'
import { sqlMonitor } from 'sql-monitor/kysely'
import { startMysql, startPgBouncer } from '../scripts/servers/optional.js'
import { startPostgres } from '../scripts/servers/postgres.js'
import { startBridge } from '../scripts/servers/websocket-bridge.js'
import { race } from '../stacks/shared/race.mjs'
import { printTable } from './statistics.js'

const races = Number(process.argv[2] ?? 10_000)
const postgres = await startPostgres()
const [pgbouncer, mysqlServer] = await Promise.all([startPgBouncer(postgres.config), startMysql()])
const monitor = sqlMonitor()

const bridge = await startBridge(postgres.config.port)
Object.assign(neonConfig, bridge.settings)

function onKysely(dialect) {
  const db = new Kysely({ dialect, plugins: [monitor] })
  return {
    query: async (text: string) => (await sql.raw(text).execute(db)).rows,
    close: () => db.destroy(),
  }
}

async function onPrisma(database: string, adapter: object) {
  const { PrismaClient } = await import(`../prisma/generated/${database}/client.ts`)
  const prisma = new PrismaClient({ adapter }).$extends(monitor)
  return {
    query: async (text: string) => await prisma.$queryRawUnsafe(text),
    close: () => prisma.$disconnect(),
  }
}

// Under tsx the plugin does not find Neon's module, so that pool is watched.
const watchedNeonPool = (config: object) => monitor.watch(new NeonPool(config))
const pgPool = (config: object) => new pg.Pool(config)

const onPg = (poolFor, Adapter) => async (config: object) => ({
  Kysely: onKysely(new PostgresDialect({ pool: poolFor({ ...config, max: 1 }) })),
  Prisma: await onPrisma('postgres', new Adapter({ ...config, max: 1 })),
})

const onMysql = async (config: object) => ({
  Kysely: onKysely(new MysqlDialect({ pool: mysql.createPool({ ...config, connectionLimit: 1 }) })),
  Prisma: await onPrisma('mysql', new PrismaMariaDb({ ...config, connectionLimit: 1 })),
})

const onPostgresJs = (open) => async (config: object) => {
  const [reserving, pipelining] = [0, 1].map(() => monitor.watch(open({ ...config, max: 1 })))
  return {
    Kysely: onKysely(new PostgresJSDialect({ postgres: reserving })),
    'A pipeline': {
      query: async (text: string) => await pipelining.unsafe(text),
      close: pipelining.end,
      pipelines: true,
    },
  }
}

// An interrupted SLEEP() may return 1 and no error. MariaDB's cancel first logs in, which takes longer.
const NAPS = {
  postgres: 'select length(pg_sleep(0.002)::text) as slept',
  mysql: 'select sleep(0.004) as slept',
}

const rows = []
try {
  const routes = [
    ['PostgreSQL', onPg(pgPool, PrismaPg), postgres.config],
    [
      'PgBouncer',
      onPg(pgPool, PrismaPg),
      pgbouncer && { ...postgres.config, port: pgbouncer.port },
    ],
    ['Neon’s driver', onPg(watchedNeonPool, PrismaNeon), postgres.config],
    ['Postgres.js 3', onPostgresJs(postgres3), postgres.config],
    ['Postgres.js 4', onPostgresJs(postgres4), postgres.config],
    [mysqlServer?.name ?? 'MariaDB', onMysql, mysqlServer?.config],
  ] as const
  for (const [server, clients, config] of routes) {
    if (!config) console.log(`Skipping ${server}, which is not installed.`)
    const database = clients === onMysql ? 'mysql' : 'postgres'
    for (const [orm, { query, close, pipelines }] of Object.entries(
      config ? await clients(config) : {},
    )) {
      const nap = async () => Number((await query(NAPS[database]))[0].slept) === 0
      const { cancelled, finished, hit } = await race(monitor, nap, races, { pipelines })
      await close()
      rows.push([`${orm} on ${server}`, cancelled, finished, hit])
      if (hit > 0) process.exitCode = 1
    }
  }
} finally {
  bridge.stop()
  await Promise.all([pgbouncer?.stop(), mysqlServer?.stop(), postgres.stop()])
}
printTable(['route', 'cancelled', 'finished first', 'bystanders hit'], rows)
