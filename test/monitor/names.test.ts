import { randomUUID } from 'node:crypto'
import { mkdtempSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import * as current from 'kysely'
import * as other from 'kysely-0.28'
import { adminHandler } from 'sql-monitor/admin'
import { sqlMonitor } from 'sql-monitor/kysely'
import { expect, onTestFinished, test, vi } from 'vitest'
import { removeFolder } from '../../scripts/servers/process.js'
import { recorderOf } from '../../src/core/recording/internal.js'
import { postgres } from '../../src/sql/postgres.js'
import { pgPool, recording } from '../support/app.js'
import { createDatabase } from '../support/databases.js'

const kyselyOn = (
  config,
  plugins,
  { Kysely, PostgresDialect } = current,
  wrap = (dialect) => dialect,
) => new Kysely({ dialect: wrap(new PostgresDialect({ pool: pgPool(config) })), plugins })
const read = (db) => db.selectFrom('users').selectAll().execute()

test('a module that is evaluated twice has one monitor, one log and one listener', async () => {
  const { config } = await createDatabase('postgres')
  const name = randomUUID()
  const [lines, heard, others] = [[], [], []]
  const evaluate = async (round) => {
    vi.resetModules()
    const { sqlMonitor: fresh } = await import('sql-monitor/kysely')
    const monitor = fresh({ name, log: () => lines.push(round) })
    monitor.on('end', () => heard.push(round))
    return { monitor, db: kyselyOn(config, [monitor]) }
  }
  const first = await evaluate(1)
  first.monitor.on('end', ({ sql }) => others.push(sql))
  const second = await evaluate(2)
  const { statements } = await second.monitor.capture(() =>
    first.monitor.run({ tags: { a: 1 } }, () => Promise.all([read(first.db), read(second.db)])),
  )
  expect(statements.map(({ tags }) => tags)).toEqual([{ a: 1 }, { a: 1 }])
  expect([lines, heard, others.length]).toEqual([[2, 2], [2, 2], 2])
  expect(sqlMonitor({ name }).timings()).toMatchObject([{ count: 2 }])
  expect(sqlMonitor({ name: `${name}-2` }).timings()).toEqual([])

  second.monitor.close()
  const reopened = sqlMonitor({ name })
  await read(kyselyOn(config, [reopened]))
  expect(reopened.timings()).toMatchObject([{ count: 1 }])
})

/** Writes and evaluates modules that get `monitor()`, `audit` and `send`. `heard` runs one statement. */
function modules() {
  const folder = mkdtempSync(join(tmpdir(), 'sql-monitor-'))
  onTestFinished(() => removeFolder(folder))
  const require = createRequire(join(folder, 'index.cjs'))
  const name = randomUUID()
  const calls = []
  globalThis.given = {
    monitor: () => sqlMonitor({ name }),
    audit: () => calls.push('audit'),
    send: () => calls.push('send'),
  }
  return {
    evaluate(file, code) {
      const path = join(folder, `${file}.cjs`)
      writeFileSync(path, `const { monitor, audit, send } = globalThis.given\n${code}`)
      delete require.cache[path]
      require(path)
    },
    heard() {
      const recorder = recorderOf(sqlMonitor({ name }))
      recorder.begin('select 1', [], postgres, recorder.caller('test')).answered()
      return calls.splice(0)
    },
  }
}

const AUDIT = "monitor().on('end', (s) => audit(s))"

test.for([
  ['alike', AUDIT, "monitor().on('end', (q) => send(q))"],
  ['the same', AUDIT, `{ const audit = send; ${AUDIT} }`],
  ['added by one helper', "require('./helper.cjs')(audit)", "require('./helper.cjs')(send)"],
])('two modules keep their listeners, though these are %s', ([, first, second]) => {
  const { evaluate, heard } = modules()
  evaluate('helper', "module.exports = function add(sink) { monitor().on('end', (s) => sink(s)) }")
  evaluate('a', first)
  evaluate('b', second)
  expect(heard()).toEqual(['audit', 'send'])
})

test('a module that is edited and reloaded replaces its listener', () => {
  const { evaluate, heard } = modules()
  evaluate('a', AUDIT)
  evaluate('a', `\n${AUDIT}`)
  expect(heard()).toEqual(['audit'])
  evaluate('a', `\n${AUDIT.replace('audit', 'send')}`)
  expect(heard()).toEqual(['send'])
})

test('an option that a later call changes is not taken in silence', () => {
  const name = randomUUID()
  const { errors } = recording({ name, redact: /a/, slowMs: 5 })
  sqlMonitor({ name })
  sqlMonitor({ name, redact: /a/, slowMs: 5 })
  expect(errors).toEqual([])
  sqlMonitor({ name, redact: 'all' })
  expect(errors).toMatchObject([{ message: expect.stringContaining('"redact"') }])
  expect(() => sqlMonitor({ name: '' })).toThrow('"name"')
})

test('under Next.js, a second monitor with no name warns', () => {
  vi.stubEnv('NEXT_RUNTIME', 'nodejs')
  onTestFinished(() => void vi.unstubAllEnvs())
  const made = [recording(), recording({ name: randomUUID() }), recording()]
  expect(made.map(({ errors }) => errors)).toMatchObject([
    [],
    [],
    [{ message: expect.stringContaining('{ name') }],
  ])
})

test('another copy of Kysely is warned of, also after other statements, until its dialect is watched', async () => {
  const { config } = await createDatabase('postgres')
  const { monitor, errors } = recording()
  await read(kyselyOn(config, [monitor]))
  await read(kyselyOn(config, [monitor], other))
  expect(errors).toMatchObject([{ message: expect.stringContaining('another copy') }])
  const mended = recording()
  await read(kyselyOn(config, [mended.monitor], other, mended.monitor.watch))
  expect([mended.ended.length, mended.errors]).toEqual([1, []])
})

test('the admin asks a token function at each request, and refuses all while it gives nothing', async () => {
  let token = ''
  const handler = adminHandler(sqlMonitor(), { token: () => token || undefined })
  const status = async (given) =>
    (
      await handler(
        new Request('http://localhost/api/pools', {
          headers: { authorization: `Bearer ${given}` },
        }),
      )
    ).status
  expect([await status('undefined'), await status('')]).toEqual([401, 401])
  token = 'now'
  expect([await status('now'), await status('then')]).toEqual([200, 401])
})
