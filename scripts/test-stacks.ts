// Installs the packed build into each application of stacks/, and runs its `npm test` on a new database.
// A stack's `again` names others, whose checks it then runs on its own packages.
// Usage: npm run test:stacks [-- NAME…]. With SQL_MONITOR_STACKS=folder, the installs are kept there.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  symlinkSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import mysql2 from 'mysql2/promise'
import pg from 'pg'
import { shopTables } from '../prisma/tables.js'
import { startMysql, startRedis } from './servers/optional.js'
import { startPostgres } from './servers/postgres.js'
import { removeFolder } from './servers/process.js'
import { startBridge } from './servers/websocket-bridge.js'

const TIMEOUT_MS = 900_000
const all = readdirSync('stacks').filter((name) => existsSync(`stacks/${name}/package.json`))
const chosen = process.argv.length > 2 ? process.argv.slice(2) : all
const unknown = chosen.find((name) => !all.includes(name))
if (unknown) throw new Error(`There is no stack "${unknown}". There are: ${all.join(', ')}.`)

const kept = process.env.SQL_MONITOR_STACKS
const root = kept ?? mkdtempSync(join(tmpdir(), 'sql-monitor-stacks-'))
const { version } = JSON.parse(readFileSync('package.json', 'utf8'))
const server = await startPostgres()
const redis = await startRedis()
const bridge = await startBridge(server.config.port)
const mysql = chosen.includes('latest') ? await startMysql() : undefined
if (!redis) console.log('BullMQ is not tested: redis-server is not installed.')

async function npm(cwd: string, args: string[], more = {}): Promise<void> {
  const env = {
    ...process.env,
    // Generating needs no schema engine, but would download one unless it is shown some file.
    PRISMA_SCHEMA_ENGINE_BINARY: process.execPath,
    CHECKPOINT_DISABLE: '1',
    NEXT_TELEMETRY_DISABLED: '1',
    ...more,
  }
  const child = spawn('npm', args, { cwd, env, timeout: TIMEOUT_MS })
  let output = ''
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text))
  const [code] = await once(child, 'close')
  if (process.env.SQL_MONITOR_RACES) console.log(output)
  if (code !== 0) throw new Error(`npm ${args.join(' ')} failed in ${cwd}:\n${output}`)
}

async function createShop(database: string): Promise<string> {
  for (const [config, sql] of [
    [server.config, `create database "${database}"`],
    [{ ...server.config, database }, shopTables('postgres').join(';')],
  ] as const) {
    const client = new pg.Client(config)
    await client.connect()
    await client.query(sql)
    await client.end()
  }
  return server.url.replace(/postgres$/, database)
}

async function createMysqlShop(database: string): Promise<string | undefined> {
  if (!mysql) return undefined
  const { allowPublicKeyRetrieval: _, ...login } = mysql.config
  const connection = await mysql2.createConnection(login)
  for (const sql of [`create database ${database}`, `use ${database}`, ...shopTables('mysql')])
    await connection.query(sql)
  await connection.end()
  return JSON.stringify({ ...mysql.config, database })
}

function copy(name: string, folder: string): void {
  cpSync('stacks/shared', join(folder, 'shared'), { recursive: true })
  cpSync(`stacks/${name}`, folder, { recursive: true })
}

async function check(name: string): Promise<void> {
  const folder = join(root, name)
  const { again = [], dependencies } = JSON.parse(
    readFileSync(`stacks/${name}/package.json`, 'utf8'),
  )
  const tarball = join(root, `sql-monitor-${version}.tgz`)
  // The cache may know only an earlier "latest".
  const cache = Object.values(dependencies).includes('latest')
    ? '--prefer-online'
    : '--prefer-offline'
  const test = async (cwd: string, database: string, more = {}) =>
    npm(cwd, ['test'], {
      DATABASE_URL: await createShop(database),
      REDIS_PORT: redis?.port,
      ...more,
    })
  copy(name, folder)
  await npm(folder, ['install', cache, '--no-audit', '--ignore-scripts', tarball])
  const servers = {
    NEON_BRIDGE: bridge.settings.wsProxy,
    MYSQL_CONFIG: name === 'latest' ? await createMysqlShop(name) : undefined,
  }
  await test(folder, name, servers)
  for (const other of again) {
    const inside = join(folder, other)
    removeFolder(inside)
    copy(other, inside)
    symlinkSync(join(folder, 'node_modules'), join(inside, 'node_modules'), 'junction')
    await test(inside, `${name}-${other}`)
  }
}

let failed = 0
try {
  mkdirSync(root, { recursive: true })
  await npm('.', ['pack', '--ignore-scripts', '--pack-destination', root])
  for (const name of chosen) {
    const started = Date.now()
    try {
      await check(name)
      console.log(`ok      ${name} (${Math.round((Date.now() - started) / 1000)} s)`)
    } catch (error) {
      failed++
      console.log(`FAILED  ${name}: ${(error as Error).message}`)
    }
  }
} finally {
  await Promise.all([server.stop(), redis?.stop(), mysql?.stop(), bridge.stop()])
  if (!kept) removeFolder(root)
}
console.log(`stacks: ${chosen.length - failed} passed, ${failed} failed`)
process.exitCode = failed > 0 ? 1 : 0
