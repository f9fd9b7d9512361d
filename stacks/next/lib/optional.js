// A set-up that MONITOR=off takes away, for the builds that are compared.
import { DummyDriver, Kysely, PostgresDialect, sql } from 'kysely'
import pg from 'pg'
import { watchRequests, withScope } from 'sql-monitor/http'
import { sqlMonitor } from 'sql-monitor/kysely'

const monitor = process.env.MONITOR !== 'off' && sqlMonitor({ name: 'cached', log: true })
if (monitor) watchRequests(monitor)
const plugins = monitor ? [monitor] : []
const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL })
const db = new Kysely({ dialect: new PostgresDialect({ pool }), plugins })
// It answers with no I/O, as SQLite does, so that only the monitor could make its caller dynamic.
const instant = Object.assign(new PostgresDialect({ pool }), {
  createDriver: () => new DummyDriver(),
})
const inMemory = new Kysely({ dialect: instant, plugins })

export const scoped = (handler) => (monitor ? withScope(monitor, handler) : handler)
export const fromServer = async () => (await sql`select 1 as one`.execute(db)).rows
export const fromMemory = async () => (await sql`select 2 as two`.execute(inMemory)).rows
