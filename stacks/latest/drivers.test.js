import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { mkdirSync, writeFileSync } from 'node:fs'
import { after, test } from 'node:test'
import { Pool as NeonPool, neonConfig } from '@neondatabase/serverless'
import { PrismaBetterSqlite3 } from '@prisma/adapter-better-sqlite3'
import { PrismaLibSql } from '@prisma/adapter-libsql'
import { PrismaMariaDb } from '@prisma/adapter-mariadb'
import { PrismaNeon } from '@prisma/adapter-neon'
import { PrismaPg } from '@prisma/adapter-pg'
import { readReplicas } from '@prisma/extension-read-replicas'
import Sqlite from 'better-sqlite3'
import {
  Kysely,
  MysqlDialect,
  PostgresAdapter,
  PostgresDialect,
  PostgresQueryCompiler,
  SqliteDialect,
  sql,
} from 'kysely'
import mysql2 from 'mysql2'
import pg from 'pg'
import copyStreams from 'pg-copy-streams'
import Cursor from 'pg-cursor'
import QueryStream from 'pg-query-stream'
import kyselyExtension from 'prisma-extension-kysely'
import { sqlMonitor } from 'sql-monitor/kysely'
import WebSocket from 'ws'
import checks from './shared/checks.cjs'

const { DATABASE_URL: connectionString, MYSQL_CONFIG, NEON_BRIDGE } = process.env
const mysql = MYSQL_CONFIG && JSON.parse(MYSQL_CONFIG)
Object.assign(neonConfig, {
  webSocketConstructor: WebSocket,
  wsProxy: NEON_BRIDGE,
  useSecureWebSocket: false,
  pipelineConnect: false,
})
const SLEEP = { postgresql: 'select pg_sleep(30)::text', mysql: 'select sleep(30)' }

for (const provider of ['postgresql', 'mysql', 'sqlite']) {
  mkdirSync(provider, { recursive: true })
  const blocks = [
    'generator client {\nprovider = "prisma-client"\noutput = "generated"\n}',
    `datasource db {\nprovider = "${provider}"\n}`,
    'model User {\nid Int @id\nname String\n@@map("users")\n}',
  ]
  writeFileSync(`${provider}/schema.prisma`, blocks.join('\n'))
  execFileSync('prisma', ['generate', '--schema', `${provider}/schema.prisma`])
}
new Sqlite('shop.db')
  .exec('create table if not exists users (id integer primary key, name text)')
  .close()

async function prismaOn(provider, adapter) {
  const client = new (await import(`./${provider}/generated/client.ts`)).PrismaClient({ adapter })
  after(() => client.$disconnect())
  return client
}

const throughKysely = (db, provider) => ({
  findUser: (name) => db.selectFrom('users').select('id').where('name', '=', name).execute(),
  sleep: SLEEP[provider] && (() => sql.raw(SLEEP[provider]).execute(db)),
})

function kysely(monitor, provider, dialect) {
  const db = new Kysely({ dialect, plugins: [monitor] })
  after(() => db.destroy())
  return throughKysely(db, provider)
}

async function prisma(monitor, provider, adapter, extend = (client) => client) {
  const client = extend(monitor.watch(await prismaOn(provider, adapter)))
  return {
    client,
    findUser: (name) => client.user.findFirst({ where: { name } }),
    sleep: SLEEP[provider] && (() => client.$queryRawUnsafe(SLEEP[provider])),
  }
}

const onPg = () => new PrismaPg({ connectionString })

const STACKS = {
  'Kysely on pg': (monitor) =>
    kysely(monitor, 'postgresql', new PostgresDialect({ pool: new pg.Pool({ connectionString }) })),
  'Kysely on Neon': (monitor) =>
    kysely(
      monitor,
      'postgresql',
      new PostgresDialect({ pool: monitor.watch(new NeonPool({ connectionString })) }),
    ),
  'Kysely on mysql2':
    mysql &&
    ((monitor) => kysely(monitor, 'mysql', new MysqlDialect({ pool: mysql2.createPool(mysql) }))),
  'Kysely on better-sqlite3': (monitor) =>
    kysely(monitor, 'sqlite', new SqliteDialect({ database: new Sqlite('shop.db') })),
  'Prisma on Neon': (monitor) =>
    prisma(monitor, 'postgresql', new PrismaNeon({ connectionString })),
  'Prisma on mariadb': mysql && ((monitor) => prisma(monitor, 'mysql', new PrismaMariaDb(mysql))),
  'Prisma on libsql': (monitor) =>
    prisma(monitor, 'sqlite', new PrismaLibSql({ url: 'file:shop.db' })),
  'Prisma on better-sqlite3': (monitor) =>
    prisma(monitor, 'sqlite', new PrismaBetterSqlite3({ url: 'file:shop.db' })),
  async 'Prisma with read replicas'(monitor) {
    const replicas = [await prismaOn('postgresql', onPg())]
    return prisma(monitor, 'postgresql', onPg(), (client) =>
      client.$extends(readReplicas({ replicas })),
    )
  },
  async 'prisma-extension-kysely'(monitor) {
    const parts = {
      createAdapter: () => new PostgresAdapter(),
      createQueryCompiler: () => new PostgresQueryCompiler(),
    }
    const extension = kyselyExtension({
      kysely: (driver) =>
        new Kysely({ dialect: { ...parts, createDriver: () => driver }, plugins: [monitor] }),
    })
    const { client } = await prisma(monitor, 'postgresql', onPg(), (each) =>
      each.$extends(extension),
    )
    return throughKysely(client.$kysely, 'postgresql')
  },
}

function monitored() {
  const { options, lines, warnings } = checks.listening()
  return { monitor: sqlMonitor(options), lines, warnings }
}

for (const [name, open] of Object.entries(STACKS)) {
  test(name, { skip: !open && 'MySQL is not installed' }, async () => {
    const parts = monitored()
    const app = { ...parts, ...(await open(parts.monitor)) }
    if (app.sleep) return checks.mainJob(app).then(() => checks.scopes(app))
    await app.findUser('Ada')
    assert.deepEqual(
      [app.lines().map((line) => line.includes("'Ada'")), app.warnings()],
      [[true], []],
    )
  })
}

const SLOW_ROWS = 'select pg_sleep(30)::text'
const STREAMS = {
  'pg-cursor': (client) => client.query(new Cursor(SLOW_ROWS)).read(1),
  'pg-query-stream': (client) => client.query(new QueryStream(SLOW_ROWS)).toArray(),
  'pg-copy-streams': (client) =>
    client.query(copyStreams.to(`copy (${SLOW_ROWS}) to stdout`)).toArray(),
}

for (const [name, read] of Object.entries(STREAMS)) {
  test(name, async (t) => {
    const { monitor, warnings } = monitored()
    const pool = monitor.watch(new pg.Pool({ connectionString }))
    const client = await pool.connect()
    t.after(() => [client.release(), pool.end()])
    const reading = checks.settled(read(client))
    const { outcome } = await monitor.cancel((await checks.stuckStatement(monitor)).id)
    assert.deepEqual(
      [outcome, (await reading).error.name, warnings()],
      ['cancelled', 'StatementCancelledError', []],
    )
  })
}
