import { mkdirSync, mkdtempSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join, resolve } from 'node:path'
import { expect, onTestFinished } from 'vitest'
import { removeFolder } from '../../scripts/servers/process.js'
import { createDatabase } from './databases.js'
import { node, urlOf } from './run.js'

const INSTALLED = ['kysely', 'pg', 'express', 'hono', 'koa', 'vite']

const DB = `import { Kysely, PostgresDialect } from 'kysely'
import pg from 'pg'
import { sqlMonitor } from 'sql-monitor/kysely'
export const monitor = sqlMonitor({ callSites: JSON.parse(process.env.CALL_SITES) })
export const pool = monitor.watch(
  new pg.Pool({ connectionString: process.env.DATABASE_URL, allowExitOnIdle: true }),
)
export const db = new Kysely({ dialect: new PostgresDialect({ pool }), plugins: [monitor] })
export const sites = []
monitor.on('end', ({ callSite }) => sites.push(callSite ?? null))
export const print = (value) => console.log(JSON.stringify(value))`

/** An application in a folder of its own, with the built package, a database, and `db.mjs` to reach both. */
export async function project(files) {
  const root = realpathSync(mkdtempSync(join(tmpdir(), 'sql-monitor-')))
  onTestFinished(() => removeFolder(root))
  const place = (file) => {
    mkdirSync(dirname(join(root, file)), { recursive: true })
    return join(root, file)
  }
  const link = (file, target) => symlinkSync(target, place(file), 'junction')
  const write = (file, text) => writeFileSync(place(file), text)
  for (const [file, text] of Object.entries({ 'db.mjs': DB, ...files })) write(file, text)
  for (const name of INSTALLED) link(`node_modules/${name}`, resolve('node_modules', name))
  link('node_modules/sql-monitor', resolve('.'))
  const { config } = await createDatabase('postgres')

  /** What the program prints, with paths relative to the folder. */
  const run = async (file, { flags = [], callSites = true, env: more = {} } = {}) => {
    const env = { DATABASE_URL: urlOf(config), CALL_SITES: JSON.stringify(callSites), ...more }
    const { code, stdout, stderr } = await node([...flags, join(root, file)], env)
    expect(code, stderr).toBe(0)
    return JSON.parse(stdout.replaceAll(`${root}/`, ''))
  }
  return { root, link, write, run }
}
