import { Kysely, PostgresDialect, sql } from 'kysely'
import mysql from 'mysql2'
import { expect, onTestFinished, test, vi } from 'vitest'
import { onMysql, onPostgres, onServers, open, pgPool, settled } from '../../support/app.js'
import { connectPg } from '../../support/databases.js'

const onMysql2 = onMysql.filter(({ orm }) => orm === 'kysely')

test.for(onMysql2)('after mysql2’s destroy(), no statement stays listed', async (target) => {
  const app = await open(target)
  const connection = app.monitor.watch(mysql.createConnection(app.config))
  // MySQL answers a SLEEP whose client has left, and mysql2 then writes to the socket that it ended.
  connection.on('error', () => {})
  await app.stuck((text) => new Promise((resolve) => connection.query(text, resolve)))
  connection.execute('select 2', () => {})
  connection.destroy()
  await expect.poll(() => app.monitor.inFlight()).toEqual([])
  expect(app.ended.toSorted((a, b) => a.sql.localeCompare(b.sql))).toMatchObject([
    { sql: 'select 2', state: 'error' },
    { sql: app.sleep(30) },
  ])
})

test.for(onServers.filter(({ orm }) => orm === 'kysely'))(
  '$name: a statement ends with the session that Kysely kills',
  async (target) => {
    const app = await open(target)
    app.pool?.on('error', () => {}).on('connect', (client) => client.on('error', () => {}))
    vi.spyOn(console, 'error').mockImplementation(() => {})
    onTestFinished(() => void vi.restoreAllMocks())
    const controller = new AbortController()
    const options = { signal: controller.signal, inflightQueryAbortStrategy: 'kill session' }
    await app.stuck((text) => sql.raw(text).execute(app.db, options))
    controller.abort()
    await expect.poll(() => app.ended).toMatchObject([{ state: 'cancelled' }])
    expect(app.monitor.inFlight()).toEqual([])
  },
)

const impatient = { pool: 1, connect: () => ({ query_timeout: 200 }) }

test.for(onPostgres)(
  '$name: after query_timeout, a statement stays listed and in reach',
  async (target) => {
    const app = await open(target, impatient)
    await expect(app.query(app.sleep(30))).rejects.toThrow('Query read timeout')
    expect(app.monitor.inFlight()).toMatchObject([{ state: 'running' }])
    expect(await app.monitor.cancel(app.monitor.inFlight()[0].id)).toEqual({ outcome: 'cancelled' })
    await expect.poll(app.running).toEqual([])

    const timed = app.monitor.run({ timeoutMs: 600 }, () => app.query(app.sleep(30)))
    await expect(timed).rejects.toThrow('Query read timeout')
    await expect.poll(() => app.ended.map(({ state }) => state)).toEqual(['cancelled', 'cancelled'])
    await expect.poll(app.running).toEqual([])

    await expect(app.query(app.sleep(0.4))).rejects.toThrow('Query read timeout')
    await expect
      .poll(() => app.ended[2])
      .toMatchObject({ state: 'ok', warning: expect.stringContaining('query_timeout') })
    expect([await app.query('select 1 as n'), app.errors]).toEqual([[{ n: 1 }], []])
  },
)

test('a pool that drops such a client goes on at once, and its socket closes with the statement', async () => {
  const app = await open(onPostgres[0])
  const pool = app.monitor.watch(pgPool({ ...app.config, max: 1, query_timeout: 200 }))
  const error = await new Promise((resolve) => pool.query(app.sleep(30), resolve))
  expect(error.message).toBe('Query read timeout')
  expect((await pool.query('select 1')).rowCount).toBe(1)
  const [{ id, backendPid }] = app.monitor.inFlight()
  await app.monitor.cancel(id)
  await expect
    .poll(() => app.ask('select 1 from pg_stat_activity where pid = $1', [backendPid]))
    .toEqual([])

  const client = app.monitor.watch(await connectPg({ ...app.config, query_timeout: 200 }))
  await Promise.all([settled(client.query(app.sleep(30))), settled(client.query('select 2'))])
  await expect.poll(() => app.monitor.inFlight()).toMatchObject([{ sql: app.sleep(30) }])
  await client.end()
  await expect.poll(() => app.monitor.inFlight()).toEqual([])
})

test('times follow a step of the wall clock', async () => {
  const app = await open(onPostgres[0])
  await app.query('select 1')
  const { id } = await app.stuck()
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 3_600_000, shouldAdvanceTime: true })
  onTestFinished(() => void vi.useRealTimers())
  await app.query('select 2')
  const [running] = app.monitor.inFlight()
  const times = [
    running.startedAt,
    app.ended[1].startedAt,
    ...app.monitor.activity().map(({ at }) => at),
  ]
  for (const time of times) expect(Math.abs(time - Date.now())).toBeLessThan(60_000)
  await app.monitor.cancel(id)
})

test('pool.query(fn) only calls back with pg’s error', async () => {
  const { config, monitor, ended } = await open(onPostgres[0])
  const pool = monitor.watch(pgPool(config))
  const error = await new Promise((resolve) => {
    const named = (failure) => resolve(failure)
    pool.query(named)
  })
  expect([error.message, ended]).toEqual([expect.stringContaining('Passing a function'), []])
})

test('a stream with no cursor fails as in Kysely, with no warning', async () => {
  const { config, monitor, errors, ended } = await open(onPostgres[0])
  const db = new Kysely({
    dialect: new PostgresDialect({ pool: pgPool(config) }),
    plugins: [monitor],
  })
  await expect(db.selectFrom('users').selectAll().stream().next()).rejects.toThrow('cursor')
  expect([errors, ended]).toMatchObject([[], [{ state: 'error' }]])
})

test.for(onServers)(
  '$name: timeoutMs: false lifts every timeout, and an inner one applies again',
  async (target) => {
    const app = await open(target, { timeoutMs: 100 })
    const { run } = app.monitor
    await run({ timeoutMs: 50 }, () =>
      run({ timeoutMs: false }, async () => {
        await run({ tags: { step: 1 } }, () => app.query(app.sleep(0.3)))
        const inner = run({ timeoutMs: 100 }, () => app.query(app.sleep(30)))
        await expect(inner).rejects.toMatchObject({ reason: 'timeout' })
      }),
    )
    expect(() => run({ timeoutMs: true }, () => {})).toThrow('timeoutMs')
  },
)

test('merged Prisma calls with no timeout wait for their result', async () => {
  const { prisma, monitor } = await open(onPostgres[1], { timeoutMs: 60_000 })
  const find = (id) =>
    monitor.run({ timeoutMs: false }, () => prisma.user.findUnique({ where: { id } }))
  expect(await Promise.all([find(1), find(2)])).toMatchObject([{ name: 'Ada' }, { name: 'Bo' }])
})

test('a watched pool answers with the class of promise that it was given', async () => {
  const { config, monitor } = await open(onPostgres[0])
  class Own extends Promise {}
  const pool = monitor.watch(pgPool({ ...config, Promise: Own }))
  const lent = pool.connect()
  const client = await lent
  const answers = [lent, pool.query('select 1'), client.query('select 1')]
  expect(answers.map((each) => each instanceof Own)).toEqual([true, true, true])
  await Promise.all(answers)
  client.release()
})
