import { randomUUID } from 'node:crypto'
import * as current from 'kysely'
import * as other from 'kysely-0.28'
import { adminHandler } from 'sql-monitor/admin'
import { sqlMonitor } from 'sql-monitor/kysely'
import { expect, onTestFinished, test, vi } from 'vitest'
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
