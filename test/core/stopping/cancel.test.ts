import { getEventListeners } from 'node:events'
import { StatementCancelledError } from 'sql-monitor'
import { expect, test } from 'vitest'
import {
  everywhere,
  onMysql,
  onPostgres,
  onServers,
  onSqlite,
  open,
  settled,
  verbs,
} from '../../support/app.js'
import { gate } from '../../support/proxy.js'

const INSERT = "insert into users (email, name) values ('new@example.com', 'New')"
const newUsers = (app) => app.ask("select id from users where name = 'New'")

test.for(onServers)(
  '$name: a cancel frees an exhausted pool and keeps its connection',
  async (target) => {
    const app = await open(target, { pool: 1 })
    const stuck = await app.stuck()
    expect(await app.monitor.cancel(stuck.id)).toEqual({ outcome: 'cancelled' })
    await expect.poll(() => app.running()).toEqual([])

    const { error } = await stuck.outcome
    expect(error).toBeInstanceOf(StatementCancelledError)
    expect(error).toMatchObject({ reason: 'operator', confirmed: true })
    if (target.database === 'postgres') expect(error.cause.code).toBe('57014')
    await app.query('select 1')
    expect(app.ended).toMatchObject([
      { state: 'cancelled' },
      { state: 'ok', backendPid: stuck.backendPid },
    ])
    const timing = app.monitor
      .timings()
      .find(({ fingerprint }) => fingerprint === stuck.fingerprint)
    expect(timing).toMatchObject({ count: 1, cancelled: 1, errors: 0 })
    for (const id of [stuck.id, 'nonsense', '', undefined]) {
      expect(await app.monitor.cancel(id)).toEqual({ outcome: 'not-found' })
    }
  },
)

test.for(onServers)(
  '$name: a write that waits for a lock is cancelled, and not made',
  async (target) => {
    const app = await open(target)
    await app.ask('begin')
    await app.ask("update users set name = 'Held' where id = 1")
    const write = settled(app.query("update users set name = 'New' where id = 1"))
    const { id } = await app.find('update')
    const outcomes = await Promise.all([app.monitor.cancel(id), app.monitor.cancel(id)])
    expect(outcomes).toEqual([{ outcome: 'cancelled' }, { outcome: 'cancelled' }])
    expect((await write).error.cause).toBeInstanceOf(Error)
    await app.ask('commit')
    expect(await newUsers(app)).toEqual([])
  },
)

test.for(onServers)(
  '$name: the caller of an aborted statement gets the very reason',
  async (target) => {
    const app = await open(target)
    const coded = Object.assign(new Error('gone'), { code: 'E_GONE' })
    for (const reason of [undefined, coded, 'a string']) {
      const controller = new AbortController()
      const { signal } = controller
      const stuck = await app.stuck((sql) => app.monitor.run({ signal }, () => app.query(sql)))
      controller.abort(reason)
      expect((await stuck.outcome).error).toBe(signal.reason)
      await expect.poll(() => app.running()).toEqual([])
    }
    expect(Object.keys(coded)).toEqual(['code'])
  },
)

test.for(onServers)('$name: timeouts apply to each statement, and scopes nest', async (target) => {
  const app = await open(target, { timeoutMs: 300 })
  const { run } = app.monitor
  await run({ timeoutMs: 20_000 }, () => app.query(app.sleep(0.4)))
  const timeout = { name: 'StatementCancelledError', reason: 'timeout' }
  await expect(app.query(app.sleep(30))).rejects.toMatchObject(timeout)
  const nested = run({ timeoutMs: 100, tags: { a: 1, b: 1 } }, () =>
    run({ timeoutMs: 60_000, tags: { b: 2, c: undefined } }, () => app.query(app.sleep(30))),
  )
  await expect(nested).rejects.toMatchObject(timeout)
  expect(app.ended.at(-1).tags).toStrictEqual({ a: 1, b: 2 })
  await expect.poll(() => app.running()).toEqual([])
})

test.for(everywhere)('$name: an aborted signal sends nothing', async (target) => {
  const app = await open(target)
  const signal = AbortSignal.abort()
  await expect(app.monitor.run({ signal }, () => app.query(INSERT))).rejects.toBe(signal.reason)
  const transaction = app.monitor.run({ signal }, () => app.transaction((query) => query(INSERT)))
  await expect(transaction).rejects.toBe(signal.reason)
  expect(await newUsers(app)).toEqual([])
  expect(app.ended).toMatchObject([{ state: 'cancelled', durationMs: 0 }, { state: 'cancelled' }])
})

test.for(onServers)('$name: waits for the pool end at once, and leak nothing', async (target) => {
  const app = await open(target, { pool: 1 })
  const stuck = await app.stuck()
  const write = settled(app.query(INSERT))
  expect(await app.monitor.cancel((await app.find('insert', 'waiting')).id)).toEqual({
    outcome: 'cancelled',
  })
  expect((await write).error.reason).toBe('operator')

  const controller = new AbortController()
  const { signal } = controller
  const transaction = settled(
    app.monitor.run({ signal }, () => app.transaction((query) => query(INSERT))),
  )
  await expect.poll(() => verbs(app.monitor.inFlight())).toEqual(['select', 'begin'])
  controller.abort()
  expect((await transaction).error).toBe(signal.reason)
  // The mariadb connector cannot take a request out of its queue.
  if (target.name !== 'prisma on mysql') expect(app.monitor.pools()[0].waiting).toBe(0)

  await app.monitor.cancel(stuck.id)
  await app.query('select 1')
  await expect.poll(() => app.monitor.pools()).toMatchObject([{ total: 1, idle: 1, waiting: 0 }])
  expect(await newUsers(app)).toEqual([])
})

test.for(onServers)(
  '$name: a statement behind another on its connection never runs, nor does the COMMIT',
  async (target) => {
    const app = await open(target)
    const transaction = app.transaction(async (query) => {
      const first = query(app.sleep(1))
      await app.find('sleep')
      const second = settled(query(INSERT))
      const { id } = await app.find('insert', 'waiting')
      expect(await app.monitor.cancel(id)).toEqual({ outcome: 'cancelled' })
      expect((await second).error.reason).toBe('operator')
      expect(verbs(app.monitor.inFlight())).toEqual(['select'])
      await first
    })
    await expect(transaction).rejects.toMatchObject({ reason: 'operator' })
    expect(await newUsers(app)).toEqual([])
    expect(verbs(app.ended.filter(({ state }) => state === 'ok'))).toEqual([
      'begin',
      'select',
      'rollback',
    ])
  },
)

test.for(onServers)(
  '$name: an aborted transaction rolls back, and leaves a clean connection',
  async (target) => {
    const app = await open(target, { pool: 1 })
    const controller = new AbortController()
    const { signal } = controller
    const stuck = await app.stuck((sql) =>
      app.monitor.run({ signal }, () =>
        app.transaction((query) => query(INSERT).then(() => query(sql))),
      ),
    )
    controller.abort()
    expect((await stuck.outcome).error).toBe(signal.reason)
    expect(await app.query("select id from users where name = 'New'")).toEqual([])
    expect(verbs(app.ended)).toEqual(['begin', 'insert', 'select', 'rollback', 'select'])
    expect(app.ended[3]).toMatchObject({ state: 'ok', backendPid: app.ended[4].backendPid })
  },
)

test.for(everywhere)('$name: an abort just before COMMIT rolls back', async (target) => {
  const app = await open(target, { pool: 1 })
  const controller = new AbortController()
  const { signal } = controller
  const work = (query) => query(INSERT).then(() => controller.abort())
  const { error } = await settled(app.monitor.run({ signal }, () => app.transaction(work)))
  expect(error).toBe(signal.reason)
  expect(await app.query("select id from users where name = 'New'")).toEqual([])
  expect(verbs(app.ended)).toEqual(['begin', 'insert', 'commit', 'rollback', 'select'])
  expect(app.monitor.transactions()).toEqual([])
})

test.for(onPostgres)(
  '$name: a COMMIT that became a ROLLBACK is recorded as one',
  async (target) => {
    const app = await open(target)
    await settled(app.transaction((query) => settled(query('select 1 / 0'))))
    expect(app.ended[2]).toMatchObject({ state: 'error', rolledBack: true })
    expect(app.ended[2].error).toContain('ROLLBACK')
  },
)

test.for(onPostgres)('$name: the server’s statement_timeout is an error', async (target) => {
  const app = await open(target, { connect: () => ({ statement_timeout: 100 }) })
  const { error } = await settled(app.query(app.sleep(30)))
  expect(error).not.toBeInstanceOf(StatementCancelledError)
  expect(app.ended).toMatchObject([{ state: 'error', errorCode: '57014' }])
})

test.for(onServers)('$name: a long-lived signal gathers no listeners', async (target) => {
  const app = await open(target)
  const { signal } = new AbortController()
  const counts = []
  app.monitor.on('end', () => counts.push(getEventListeners(signal, 'abort').length))
  const many = () => Promise.all(Array.from({ length: 30 }, () => app.query('select 1')))
  await app.monitor.run({ signal }, many)
  expect(Math.max(...counts)).toBe(1)
  expect(getEventListeners(signal, 'abort')).toEqual([])
})

// better-sqlite3's adapter lets a statement run inside another caller's transaction.
const queueing = onSqlite.filter(({ name }) => name !== 'prisma on better-sqlite3')

test.for(queueing)('$name: a signal stops what waits for the one connection', async (target) => {
  const app = await open(target)
  const { opened, open: finish } = gate()
  const holder = app.transaction(() => opened)
  await expect.poll(() => app.monitor.transactions()).toHaveLength(1)
  expect(await app.monitor.terminate(app.monitor.transactions()[0].id)).toEqual({
    outcome: 'unsupported',
    reason: expect.stringContaining('SQLite'),
  })
  const controller = new AbortController()
  const { signal } = controller
  const waiters = [() => app.query(INSERT), () => app.transaction((query) => query(INSERT))].map(
    (call) => settled(app.monitor.run({ signal }, call)),
  )
  await expect
    .poll(() => app.monitor.inFlight())
    .toMatchObject([{ state: 'waiting' }, { state: 'waiting' }])
  controller.abort()
  expect(await Promise.all(waiters)).toEqual([{ error: signal.reason }, { error: signal.reason }])
  finish()
  await holder
  expect(
    await app.transaction((query) => query("select id from users where name = 'New'")),
  ).toEqual([])
})

test.for(onMysql)('$name: an interrupted GET_LOCK is not taken for a lock', async (target) => {
  const app = await open(target)
  const take = `select get_lock('${app.config.database}', 30)`
  await app.ask(take)
  await expect(app.monitor.run({ timeoutMs: 500 }, () => app.query(take))).rejects.toMatchObject({
    reason: 'timeout',
  })
})
