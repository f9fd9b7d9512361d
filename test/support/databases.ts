import { randomUUID } from 'node:crypto'
import { mkdtempSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import Libsql from 'libsql'
import mysql from 'mysql2/promise'
import pg from 'pg'
import { inject, onTestFinished } from 'vitest'
import { shopTables } from '../../prisma/tables.js'
import { removeFolder } from '../../scripts/servers/process.js'

/** What is installed. */
export const servers = inject('servers')

/** The server that all tests share: `postgres`, `mysql` or `pgbouncer`. The first to ask starts it. */
export async function sharedServer(name) {
  const response = await fetch(`${servers.control}/${name}`)
  if (!response.ok) throw new Error(`${name} did not start: ${await response.text()}`)
  return response.json()
}

/**
 * A new database with the shop's tables, for the length of one test. `ask` goes through a connection
 * that no monitor knows, and `running` asks the server which statements it is executing.
 */
export async function createDatabase(kind, server?) {
  const config = server ?? (kind === 'sqlite' ? undefined : (await sharedServer(kind)).config)
  const database = await { postgres, mysql: mysqlDatabase, sqlite }[kind](config)
  for (const statement of shopTables(kind)) await database.ask(statement)
  return database
}

const newName = () => `test_${randomUUID().slice(0, 8)}`

export async function connectPg(config) {
  const client = new pg.Client(config).on('error', () => {})
  await client.connect()
  onTestFinished(() => client.end())
  return client
}

async function postgres(server) {
  const config = { ...server, database: newName() }
  const root = new pg.Client(server)
  await root.connect()
  await root.query(`create database ${config.database}`)
  await root.end()
  const client = await connectPg(config)
  const ask = async (sql, values?) => (await client.query(sql, values)).rows
  // Idle sessions are left alone. `pool.end()` resolves before its sessions have closed, and ending
  // one of those would throw from a pool that has no error listener.
  const active = `datname = current_database() and pid <> pg_backend_pid() and state = 'active'`
  onTestFinished(async () => {
    await ask('rollback').catch(() => {})
    await ask(`select pg_terminate_backend(pid) from pg_stat_activity where ${active}`).catch(
      () => {},
    )
  })
  const running = async () => {
    await ask('select pg_stat_clear_snapshot()')
    return ask(`select pid, query from pg_stat_activity where ${active}
                and backend_type = 'client backend' and application_name <> 'sql-monitor'`)
  }
  return { config, ask, running }
}

async function mysqlDatabase(server) {
  const config = { ...server, database: newName() }
  const connection = await mysql.createConnection({
    ...server,
    supportBigNumbers: true,
    dateStrings: true,
  })
  const ask = async (sql, values?) => (await connection.query(sql, values))[0]
  await ask(`create database ${config.database}`)
  await ask(`use ${config.database}`)
  const running = async () =>
    (await ask('show full processlist'))
      .filter(({ db, Info }) => db === config.database && Info && !Info.includes('processlist'))
      .map(({ Id, Info, State }) => ({ pid: Id, query: Info, state: State }))
  onTestFinished(async () => {
    for (const { pid } of await running()) await ask(`kill ${pid}`).catch(() => {})
    await connection.end()
  })
  return { config, ask, running }
}

function sqlite() {
  const folder = mkdtempSync(join(tmpdir(), 'sql-monitor-'))
  const file = join(folder, 'shop.db')
  const connection = new Libsql(file)
  onTestFinished(() => {
    connection.close()
    removeFolder(folder)
  })
  const ask = async (sql, values = []) => {
    const statement = connection.prepare(sql)
    return statement.columns().length > 0 ? statement.all(values) : statement.run(values)
  }
  return { config: { file }, ask }
}
