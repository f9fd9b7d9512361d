import { expect, test } from 'vitest'
import { gate } from '../support/proxy.js'
import { fedMonitor } from '../support/recorder.js'

/** Runs a job that schedules itself from inside its own scope. */
function repeat(times, tick) {
  const { opened, open } = gate()
  const next = (left) => (left === 0 ? open() : tick(() => setImmediate(next, left - 1)))
  next(times)
  return opened
}

test('each run of a job that schedules itself is a request of its own', async () => {
  const { monitor, feed } = fedMonitor({ nPlusOne: true })
  await repeat(100, (again) =>
    monitor.run({ tags: { route: 'job' } }, async () => {
      feed('select 1')
      again()
    }),
  )
  expect(monitor.routes()).toMatchObject([{ route: 'job', count: 100, statementCount: 100 }])
})

test.for([
  ['directly', (_, work) => work()],
  ['inside a scope with tags', (monitor, work) => monitor.run({ tags: { a: 1 } }, work)],
  ['inside a capture', (monitor, work) => monitor.capture(work)],
])('an earlier run’s signal does not reach a later run, %s', async ([, around]) => {
  const { monitor, feed } = fedMonitor()
  let previous = new AbortController()
  await repeat(50, (again) => {
    previous.abort()
    previous = new AbortController()
    around(monitor, () =>
      monitor.run({ signal: previous.signal }, async () => {
        feed('select 1')
        again()
      }),
    )
  })
  expect(monitor.timings()).toMatchObject([{ count: 50, cancelled: 0 }])
})

test('such a job keeps the scopes around it that are still open', async () => {
  const { monitor, feed } = fedMonitor()
  const tick = (again) =>
    monitor.run({ tags: { route: 'job' } }, async () => {
      feed('select 1')
      again()
    })
  const { statements } = await monitor.capture(() =>
    monitor.run({ tags: { worker: 7 } }, () => repeat(3, tick)),
  )
  expect(statements.map(({ tags }) => tags)).toEqual(Array(3).fill({ worker: 7, route: 'job' }))
})

test('a run with only tags still inherits from a scope that has ended', async () => {
  const { monitor, feed } = fedMonitor()
  const ended = []
  monitor.on('end', ({ tags }) => ended.push(tags))
  await monitor.run({ tags: { a: 1 } }, async () => {
    setImmediate(() => monitor.run({ tags: { b: 2 } }, () => feed('select 1')))
  })
  await expect.poll(() => ended).toEqual([{ a: 1, b: 2 }])
})

test('a job that returns no promise does not gather every earlier signal', async () => {
  const { monitor, start } = fedMonitor()
  let most = 0
  await repeat(200, (again) =>
    monitor.run({ signal: new AbortController().signal }, () => {
      const statement = start('select 1')
      most = Math.max(most, statement.caller.scope.signals.length)
      statement.answered()
      again()
    }),
  )
  expect(most).toBeLessThan(20)
})

test('run({ route }) is a request of its own, and keeps the signal, tags and capture around it', async () => {
  const { monitor, feed, start } = fedMonitor({ nPlusOne: true })
  const heard = []
  monitor.on('nPlusOne', ({ sample }) => heard.push(sample.tags))
  const controller = new AbortController()
  const { statements } = await monitor.capture(() =>
    monitor.run({ route: 'batch', tags: { user: 7 }, signal: controller.signal }, async () => {
      feed('select 1')
      await monitor.run({ route: 'list' }, async () => {
        for (const id of [1, 2, 3]) feed('select * from users where id = $1', 1, [id])
      })
      controller.abort()
      await monitor.run({ route: 'late' }, async () => void start('select 2'))
    }),
  )
  const requests = monitor.requests().reverse()
  expect(requests).toMatchObject([
    { route: 'batch', statementCount: 1, nPlusOne: [] },
    { route: 'list', statementCount: 3, nPlusOne: [{ count: 3 }], tags: { user: 7 } },
    { route: 'late', statements: [{ state: 'cancelled' }] },
  ])
  expect(statements.map(({ requestId }) => requestId)).toEqual(
    [0, 1, 1, 1, 2].map((at) => requests[at].id),
  )
  expect(monitor.timings('count', { route: 'batch' })).toHaveLength(1)
  expect(heard).toEqual([{ user: 7, route: 'list' }])
  expect(() => monitor.run({ route: '' }, () => {})).toThrow('"route"')
})
