import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { everywhere, onMysql, onServers, open, settled, verbs } from '../../support/app.js'
import { gate } from '../../support/proxy.js'
import { fedMonitor } from '../../support/recorder.js'

test.for(onServers)('$name: lists running and waiting statements, oldest first', async (target) => {
  const app = await open(target, { pool: 1 })
  const stuck = await app.stuck()
  const second = app.query('select name from users where email = ?', ['ada@example.com'])
  await app.find('from users', 'waiting')

  const [running, waiting] = app.monitor.inFlight()
  const [{ pid }] = await app.running()
  expect(running).toMatchObject({ id: stuck.id, backendPid: Number(pid), source: target.orm })
  expect(running.elapsedMs).toBeGreaterThan(running.waitMs)
  expect(waiting.filledSql).toBe("select name from users where email = 'ada@example.com'")
  expect(waiting.sql).not.toContain('ada@')
  expect(waiting.backendPid).toBeUndefined()
  expect(JSON.parse(JSON.stringify(running))).toStrictEqual(running)
  expect(app.monitor.pools()).toMatchObject([{ name: target.orm, total: 1, idle: 0, waiting: 1 }])

  await app.monitor.cancel(stuck.id)
  expect(await second).toEqual([{ name: 'Ada' }])
  expect(app.monitor.inFlight()).toEqual([])
  expect(app.errors).toEqual([])
})

test.for(everywhere)(
  '$name: a failed statement leaves the list and keeps its error',
  async (target) => {
    const app = await open(target)
    await expect(app.query('select * from nowhere')).rejects.toThrow(/nowhere/)
    expect(app.monitor.inFlight()).toEqual([])
    expect(app.ended).toMatchObject([{ state: 'error', error: expect.stringContaining('nowhere') }])
    expect(app.monitor.timings()).toMatchObject([{ count: 1, errors: 1 }])
  },
)

test.for(everywhere)('$name: start and end tell of the same statement', async (target) => {
  const app = await open(target)
  const started = []
  const unsubscribe = app.monitor.on('start', (statement) => started.push(statement))
  await app.query('select id from users where id < ?', [3])
  unsubscribe()
  await app.query('select 1')
  expect(started).toMatchObject([{ id: app.ended[0].id, state: 'waiting' }])
  expect(app.ended[0]).toMatchObject({
    state: 'ok',
    rows: 2,
    kind: 'read',
    dialect: target.database,
  })
  expect(app.errors).toEqual([])
})

test.for(everywhere)('$name: a transaction as the first call is recorded whole', async (target) => {
  const app = await open(target)
  await app.transaction((query) => query('update users set name = ? where id = 1', ['Al']))
  await settled(app.transaction(() => Promise.reject(new Error('no'))))
  await app.query('select 1')
  expect(verbs(app.ended)).toEqual(['begin', 'update', 'commit', 'begin', 'rollback', 'select'])
  const [first, , , second] = app.ended.map(({ transactionId }) => transactionId)
  expect(new Set([first, second, undefined]).size).toBe(3)
  expect(app.ended.map((each) => each.transactionId)).toEqual([
    first,
    first,
    first,
    second,
    second,
    undefined,
  ])
  expect(app.monitor.transactions()).toEqual([])
})

test.for(everywhere)(
  '$name: an idle transaction is visible although nothing runs',
  async (target) => {
    const app = await open(target)
    const { opened, open: finish } = gate()
    const done = app.monitor.run({ tags: { job: 'rename' } }, () =>
      app.transaction(async (query) => {
        await query("update users set name = 'Al' where id = 1")
        await opened
      }),
    )
    await expect.poll(() => app.monitor.transactions()[0]?.idleMs).toBeGreaterThan(50)
    const [transaction] = app.monitor.transactions()
    expect(app.monitor.inFlight()).toEqual([])
    expect(transaction).toMatchObject({
      id: app.ended[1].transactionId,
      lastSql: "update users set name = 'Al' where id = 1",
      tags: { job: 'rename' },
    })
    expect(transaction.ageMs).toBeGreaterThan(transaction.idleMs)
    finish()
    await done
    expect(app.monitor.transactions()).toEqual([])
  },
)

test.for(onServers)(
  '$name: slow fires and is logged while the statement is stuck',
  async (target) => {
    const lines = []
    const app = await open(target, { slowMs: 1000, log: (line) => lines.push(line) })
    const slow = []
    app.monitor.on('slow', (statement) => slow.push(statement))
    await app.query('select 1')
    await settled(app.query('select * from nowhere'))
    const stuck = await app.stuck()
    await expect.poll(() => slow).toMatchObject([{ id: stuck.id, state: 'running' }])
    expect(lines).toEqual([
      expect.stringContaining('error'),
      expect.stringContaining('still running'),
    ])
    await app.monitor.cancel(stuck.id)
    expect(lines[2]).toMatch(/cancelled.*sleep\(30\)/)
    expect(slow).toHaveLength(1)
  },
)

test('slow fires once for each statement, whichever others began or ended before it', async () => {
  const { monitor, start, feed } = fedMonitor({ slowMs: 100 })
  const slow = []
  monitor.on('slow', ({ sql }) => slow.push(sql))
  feed('select quick')
  const first = start('select first')
  await sleep(30)
  const second = start('select second')
  await expect.poll(() => slow).toEqual(['select first', 'select second'])
  for (const each of [first, second]) each.answered()
  start('select later')
  feed('select blocking', 500)
  await expect.poll(() => slow.slice(2)).toEqual(['select blocking', 'select later'])
})

test.for(everywhere)('$name: after close, queries work and nothing is recorded', async (target) => {
  const app = await open(target, { timeoutMs: 20_000 })
  await app.query('select 1')
  await app.transaction(async (query) => {
    app.monitor.close()
    await query("update users set name = 'Al' where id = 1")
  })
  expect(await app.query('select name from users where id = 1')).toEqual([{ name: 'Al' }])
  expect(verbs(app.ended)).toEqual(['select', 'begin'])
  expect([app.monitor.inFlight(), app.monitor.transactions(), app.monitor.pools()]).toEqual([
    [],
    [],
    [],
  ])
})

test.for(everywhere)('$name: a disabled monitor records nothing', async (target) => {
  const app = await open(target, { enabled: false, log: () => expect.unreachable() })
  const rows = await app.monitor.run({ tags: { a: 1 } }, () => app.query('select name from users'))
  expect(rows).toHaveLength(3)
  expect([app.monitor.timings(), app.ended, app.errors]).toEqual([[], [], []])
  if (app.prisma) expect(app.prisma.$extends({}).$monitor).toBe(app.monitor)
})

test.for(onMysql)(
  '$name: a transaction that DDL has committed is no longer open',
  async (target) => {
    const app = await open(target)
    await app.transaction(async (query) => {
      await query('delete from orders')
      expect(app.monitor.transactions()).toHaveLength(1)
      await query('create table implicit (a int)')
      expect(app.monitor.transactions()).toEqual([])
    })
  },
)
