// Races cancels against 2 ms statements on a pool of one, each followed by a bystander.
// npm run stress -- [races]; it fails if a bystander is hit or an outcome is not the truth.
import assert from 'node:assert/strict'
import { setImmediate as tick } from 'node:timers/promises'
import { PrismaMariaDb } from '@prisma/adapter-mariadb'
import { PrismaPg } from '@prisma/adapter-pg'
import { Kysely, MysqlDialect, PostgresDialect, sql } from 'kysely'
import mysql from 'mysql2'
import pg from 'pg'
import { sqlMonitor } from 'sql-monitor/kysely'
import { startMysql, startPgBouncer } from '../scripts/servers/optional.js'
import { startPostgres } from '../scripts/servers/postgres.js'
import { printTable } from './statistics.js'

const races = Number(process.argv[2] ?? 10_000)
const postgres = await startPostgres()
const [pgbouncer, mysqlServer] = await Promise.all([startPgBouncer(postgres.config), startMysql()])
const monitor = sqlMonitor()

async function clients(database: string, config: object) {
  const isPostgres = database === 'postgres'
  const dialect = isPostgres
    ? new PostgresDialect({ pool: new pg.Pool({ ...config, max: 1 }) })
    : new MysqlDialect({ pool: mysql.createPool({ ...config, connectionLimit: 1 }) })
  const adapter = isPostgres
    ? new PrismaPg({ ...config, max: 1 })
    : new PrismaMariaDb({ ...config, connectionLimit: 1 })
  const { PrismaClient } = await import(`../prisma/generated/${database}/client.ts`)
  const db = new Kysely({ dialect, plugins: [monitor] })
  const prisma = new PrismaClient({ adapter }).$extends(monitor)
  return {
    Kysely: {
      query: async (text: string) => (await sql.raw(text).execute(db)).rows,
      close: () => db.destroy(),
    },
    Prisma: {
      query: async (text: string) => await prisma.$queryRawUnsafe(text),
      close: () => prisma.$disconnect(),
    },
  }
}

async function race(database: string, query: (text: string) => Promise<{ slept: unknown }[]>) {
  // An interrupted SLEEP() may return 1 and no error. MariaDB's cancel first logs in, which takes longer.
  const text =
    database === 'postgres'
      ? 'select length(pg_sleep(0.002)::text) as slept'
      : 'select sleep(0.004) as slept'
  const counts = { cancelled: 0, finished: 0, 'not-found': 0, hit: 0 }
  while (counts.cancelled + counts.finished < races) {
    let ended = false
    const target = query(text)
      .catch((error) => error)
      .finally(() => {
        ended = true
      })
    while (!ended && monitor.inFlight()[0]?.state !== 'running') await tick()
    const id = monitor.inFlight()[0]?.id
    const bystander = query(text).then(
      ([{ slept }]) => Number(slept) === 0,
      () => false,
    )
    for (const until = performance.now() + Math.random() * 2.5; performance.now() < until; )
      await tick()
    const { outcome, reason } = await monitor.cancel(id)
    assert(outcome in counts, `${outcome}: ${reason}`)
    assert.equal((await target).name === 'StatementCancelledError', outcome === 'cancelled')
    counts[outcome]++
    if (!(await bystander)) counts.hit++
    assert(counts['not-found'] < 10 * races + 100, 'the statements end before they can be raced')
  }
  return counts
}

const rows = []
try {
  const routes = [
    ['PostgreSQL', 'postgres', postgres.config],
    ['PgBouncer', 'postgres', pgbouncer && { ...postgres.config, port: pgbouncer.port }],
    [mysqlServer?.name ?? 'MariaDB', 'mysql', mysqlServer?.config],
  ] as const
  for (const [server, database, config] of routes) {
    if (!config) console.log(`Skipping ${server}, which is not installed.`)
    for (const [orm, { query, close }] of Object.entries(
      config ? await clients(database, config) : {},
    )) {
      const { cancelled, finished, hit } = await race(database, query)
      await close()
      rows.push([`${orm} on ${server}`, cancelled, finished, hit])
      if (hit > 0) process.exitCode = 1
    }
  }
} finally {
  await Promise.all([pgbouncer?.stop(), mysqlServer?.stop(), postgres.stop()])
}
printTable(['route', 'cancelled', 'finished first', 'bystanders hit'], rows)
