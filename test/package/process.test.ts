import { readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { expect, test } from 'vitest'
import { createDatabase } from '../support/databases.js'
import { node, urlOf } from '../support/run.js'

const FIXTURE = resolve('test/fixtures/process.ts')
const CANCELLED = ['cancelled', 'StatementCancelledError']

async function findings(args, env = {}) {
  const DATABASE_URL = urlOf((await createDatabase('postgres')).config)
  const { code, stdout, stderr } = await node(['--import', 'tsx', FIXTURE, ...args], {
    DATABASE_URL,
    ...env,
  })
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' })
  return JSON.parse(stdout)
}

test.for(['first', 'last'])(
  'works beside OpenTelemetry’s pg instrumentation, enabled %s',
  async (order) => {
    expect(await findings(['tracer', order])).toEqual({
      spans: 4,
      statements: 4,
      cancels: [CANCELLED, CANCELLED],
    })
  },
)

test('a hot reload neither doubles counts nor piles up wrappers', async () => {
  expect(await findings(['reload'])).toEqual({
    counts: [3, 3, 3, 4],
    piled: false,
    cancel: CANCELLED,
  })
})

test('another copy of pg is reported once, and watch is the fix', async () => {
  expect(await findings(['otherPg'])).toEqual({
    warnings: [expect.stringContaining('monitor.watch(pool)')],
    statements: 3,
    cancel: CANCELLED,
  })
})

test('watch(dialect) changes no prototype, and no timer keeps the process alive', async () => {
  expect(await findings(['prototypes'])).toEqual({ cancel: CANCELLED, touched: false })
})

test('the Kysely plugin and watch(pool) leave AsyncLocalStorage off, and a scope turns it on', async () => {
  expect(await findings(['asyncContext'])).toEqual({ statements: 5, entered: [false, true] })
})

test('Neon’s driver is loaded only for a pool that may be Neon’s', async () => {
  expect(await findings(['neon'])).toEqual([false, true])
})

test('the console’s side connection keeps no process alive', async () => {
  expect(await findings(['sideConnection'])).toEqual([])
})

test('call sites follow source maps under NODE_ENV=production', async () => {
  const lines = readFileSync(FIXTURE, 'utf8').split('\n')
  const marked = lines.flatMap((line, index) =>
    line.endsWith('// site') ? `${FIXTURE}:${index + 1}` : [],
  )
  expect(await findings(['callSites'], { NODE_ENV: 'production' })).toEqual(marked)
})

test('the root import loads no ORM, driver or HTTP library, and exports only its contract', async () => {
  const script = `const names = Object.keys(require('sql-monitor')).sort()
    const loaded = Object.keys(require.cache).flatMap((file) => /node_modules.([^/]+)/.exec(file)?.[1] ?? [])
    console.log(JSON.stringify([names, [...new Set(loaded)]]))`
  expect(JSON.parse((await node(['--input-type=commonjs', '-e', script])).stdout)).toEqual([
    [
      'StatementCancelledError',
      'compareSnapshots',
      'fillParameters',
      'formatTimings',
      'mergeSnapshots',
      'normalizeSql',
      'sqlMonitor',
    ],
    [],
  ])
})
