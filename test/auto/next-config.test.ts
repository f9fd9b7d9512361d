// What the hooks do to the configuration of each release of Next.js. The stack `dev` runs the real one.
import { mkdirSync, mkdtempSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { removeFolder } from '../../scripts/servers/process.js'
import { node } from '../support/run.js'

const LOAD_CONFIG = `Object.defineProperty(exports, 'default', {
  get: () => async (_, folder, options) =>
    options?.rawConfig ? Object.freeze({}) : { experimental: {}, transpilePackages: ['kysely'] },
})`
const ADDED = ['drizzle-orm', '@neondatabase/serverless', 'postgres', 'mysql2']

test.for([
  { version: '16.0.0', TURBOPACK: '1', listed: ADDED },
  { version: '15.5.0', listed: ADDED },
  { version: '14.2.0', experimental: { serverComponentsExternalPackages: ADDED } },
  { version: '15.5.0', TURBOPACK: '1', warns: true },
])('$version, with TURBOPACK=$TURBOPACK', async ({ version, TURBOPACK, ...expected }) => {
  const root = mkdtempSync(join(tmpdir(), 'sql-monitor-'))
  onTestFinished(() => removeFolder(root))
  const next = join(root, 'node_modules/next')
  mkdirSync(join(next, 'dist/server'), { recursive: true })
  writeFileSync(join(root, 'package.json'), JSON.stringify({ dependencies: { postgres: '3' } }))
  writeFileSync(join(next, 'package.json'), JSON.stringify({ version }))
  writeFileSync(join(next, 'dist/server/config.js'), LOAD_CONFIG)
  const script = `require('sql-monitor/auto').watchClients(require('sql-monitor').sqlMonitor())
    const load = require(${JSON.stringify(join(next, 'dist/server/config.js'))}).default
    load('', ${JSON.stringify(root)}, { rawConfig: true })
    load('', ${JSON.stringify(root)}).then(JSON.stringify).then(console.log)`
  const { stdout, stderr } = await node(['--input-type=commonjs', '-e', script], { TURBOPACK })
  const { serverExternalPackages, experimental } = JSON.parse(stdout)
  expect([serverExternalPackages, experimental, stderr]).toEqual([
    expected.listed,
    expected.experimental ?? {},
    expected.warns ? expect.stringMatching(/bundles postgres, .* without --turbopack/) : '',
  ])
})
