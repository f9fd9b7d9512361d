import { once } from 'node:events'
import { cpSync, mkdtempSync, rmSync } from 'node:fs'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

// As under npx, the package lives where none of the application's libraries can be resolved.
const apart = mkdtempSync(join(tmpdir(), 'sql-monitor-npx-'))
for (const name of ['sql-monitor', 'hono', '@hono/node-server'])
  cpSync(`node_modules/${name}`, join(apart, 'node_modules', name), { recursive: true })
process.on('exit', () => rmSync(apart, { recursive: true }))

export const CLI = join(apart, 'node_modules/sql-monitor/dist/cli.mjs')

/** The variables for an application, with a free `PORT`. */
export async function environment() {
  const probe = createServer().listen(0, '127.0.0.1')
  await once(probe, 'listening')
  const PORT = String(probe.address().port)
  await once(probe.close(), 'close')
  const quiet = { TURBO_TELEMETRY_DISABLED: '1', TURBO_NO_UPDATE_NOTIFIER: '1' }
  return { ...process.env, ...quiet, PORT, NODE_TEST_CONTEXT: undefined, GITHUB_ACTIONS: '' }
}
