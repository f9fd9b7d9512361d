import { expect, test } from 'vitest'
import { everywhere, onPostgres, open, settled, verbs } from '../support/app.js'
import { fedMonitor } from '../support/recorder.js'

const [viaKysely, viaPrisma] = onPostgres
const as = (monitor, route, work) => monitor.run({ tags: { route } }, async () => work())

test.for(everywhere)('$name: a request holds what it ran, in order', async (target) => {
  const app = await open(target, { callSites: true })
  await as(app.monitor, 'GET /a', async () => {
    await app.transaction((query) => query('select id from users where password_hash = ?', ['pw']))
    await as(app.monitor, 'inner', () => settled(app.query('select * from missing')))
    for (const id of [1, 2, 3]) await app.query('select * from orders where user_id = ?', [id])
  })
  const [request, ...others] = app.monitor.requests()
  expect(others).toEqual([])
  expect(request).toMatchObject({ route: 'GET /a', statementCount: 7, errors: 1, omitted: 0 })
  expect(request.nPlusOne).toMatchObject([{ count: 3 }])
  const { statements } = request
  expect(verbs(statements.slice(0, 4))).toEqual(['begin', 'select', 'commit', 'select'])
  expect(statements[1]).toMatchObject({
    filledSql: expect.stringContaining('<redacted>'),
    transactionId: statements[0].transactionId,
  })
  expect(statements.map(({ id, filledSql }) => [id, filledSql])).toEqual(
    app.ended.map(({ id, filledSql }) => [id, filledSql]),
  )
  expect(JSON.parse(JSON.stringify(request))).toEqual(request)

  const [failed] = app.monitor.errors()
  expect(failed).toMatchObject({ id: statements[3].id, error: expect.stringContaining('missing') })
  expect(app.monitor.timings('errors')[0]).toMatchObject({
    routes: ['GET /a'],
    lastError: { message: failed.error, at: expect.any(Number) },
  })
  expect(app.monitor.routes()).toMatchObject([
    { route: 'GET /a', count: 1, statementCount: 7, errors: 1, nPlusOne: 1 },
  ])
})

test('values are as they were when sent, and a kept statement has a plan', async () => {
  const app = await open(viaKysely)
  const ids = [1, 2]
  await as(app.monitor, 'job', () => app.query('select * from users where id = any(?)', [ids]))
  const sent = app.ended[0].filledSql
  ids.push(3)
  const [{ statements }] = app.monitor.requests({ route: 'job' })
  expect(statements[0].filledSql).toBe(sent)
  expect(await app.monitor.explain(statements[0].id)).toMatchObject({ outcome: 'ok' })
})

test('a statement that Prisma merged counts for each of its requests', async () => {
  const { monitor, prisma } = await open(viaPrisma)
  const find = (route, id) => as(monitor, route, () => prisma.user.findUnique({ where: { id } }))
  await Promise.all([find('a', 1), find('b', 2)])
  expect(monitor.timings()).toMatchObject([{ count: 1 }])
  for (const route of ['a', 'b']) {
    expect(monitor.timings('total', { route })).toMatchObject([{ count: 1 }])
    expect(monitor.requests({ route })).toMatchObject([{ statementCount: 1 }])
  }
})

test('background work leaves its request', async () => {
  const { monitor, feed } = fedMonitor()
  await as(monitor, 'a', () => monitor.run({ inherit: false }, () => feed('select 1')))
  expect(monitor.routes()).toMatchObject([{ route: 'a', count: 1, statementCount: 0 }])
})

test('a long request is cut, and slow or failed ones outlive the ordinary', async () => {
  const { monitor, feed } = fedMonitor()
  await as(monitor, 'long', () => Array.from({ length: 1000 }, () => feed('select 1')))
  await as(monitor, 'a', () => feed('select 1', 1, [], new Error('no')))
  for (let count = 0; count < 1000; count++) await as(monitor, 'a', () => feed('select 1'))
  expect(monitor.requests({ route: 'long' })).toMatchObject([
    { statementCount: 1000, omitted: 800 },
  ])
  const kept = monitor.requests({ route: 'a' })
  expect(kept.length).toBeLessThan(210)
  expect(kept.at(-1).errors).toBe(1)
  expect(monitor.requests({ limit: 2 })).toHaveLength(2)
})

test('a route in use keeps its slowest request, while other routes come and go', async () => {
  const { monitor, feed } = fedMonitor()
  await as(
    monitor,
    'busy',
    () => new Promise((done) => setTimeout(() => done(feed('select 1')), 200)),
  )
  const [{ id }] = monitor.requests()
  for (let route = 0; route < 500; route++) {
    await as(monitor, `/${route}`, () => feed('select 1'))
    await as(monitor, 'busy', () => feed('select 1'))
  }
  expect(monitor.requests({ id })).toHaveLength(1)
  expect(monitor.requests({ route: '/0' })).toEqual([])
})

test.for([1, 64, 100])('each view has all of %i requests as they end', async (count) => {
  const fed = async () => {
    const { monitor, feed } = fedMonitor()
    for (let i = 0; i < count; i++) await as(monitor, 'a', () => feed('select 1'))
    return monitor
  }
  for (const range of [{}, { lastMs: 120_000 }]) {
    expect((await fed()).routes(range)).toMatchObject([{ count, statementCount: count }])
    expect((await fed()).timings('count', { ...range, route: 'a' })).toMatchObject([{ count }])
    expect((await fed()).timings('count', range)).toMatchObject([{ count, routes: ['a'] }])
  }
  const cleared = await fed()
  cleared.reset()
  expect([cleared.routes(), cleared.timings(), cleared.requests()]).toEqual([[], [], []])
})

test('routes beyond the table are counted in one row', async () => {
  const { monitor, feed } = fedMonitor()
  for (let route = 0; route < 1000; route++) await as(monitor, `/${route}`, () => feed('select 1'))
  for (const routes of [monitor.routes(), monitor.routes({ lastMs: 120_000 })]) {
    expect(routes.reduce((sum, { count }) => sum + count, 0)).toBe(1000)
    expect(routes.reduce((sum, { statementCount }) => sum + statementCount, 0)).toBe(1000)
    expect(routes.at(-1).droppedRoutes).toBe(1001 - routes.length)
  }
})

test('inFlight and errors give only as many as their limit', () => {
  const { monitor, start, feed } = fedMonitor()
  for (const number of [1, 2, 3]) {
    start(`select ${number}`)
    feed(`select ${number}`, 1, [], new Error('no'))
  }
  expect(monitor.inFlight({ limit: 2 })).toMatchObject([{ sql: 'select 1' }, { sql: 'select 2' }])
  expect(monitor.errors({ limit: 2 })).toMatchObject([{ sql: 'select 3' }, { sql: 'select 2' }])
})

test('one huge request does not push the failed ones out', async () => {
  const { monitor, feed } = fedMonitor()
  await as(monitor, 'GET /failed', () => feed('select 1', 1, [], new Error('no')))
  await as(monitor, 'GET /huge', () => {
    for (let loop = 0; loop < 10; loop++)
      for (const id of [1, 2, 3])
        feed(`select ${'a, '.repeat(4700)}1 from t${loop} where id = $1`, 1, [id])
    feed('select 1', 1, [], new Error('no'))
  })
  expect(monitor.requests().map(({ route }) => route)).toEqual(['GET /huge', 'GET /failed'])
})

test('a slow first statement is kept, though 200 later ones end before it', async () => {
  const { monitor, start, feed } = fedMonitor()
  await as(monitor, 'a', () => {
    const slow = start('select pg_sleep(1)')
    for (let count = 0; count < 300; count++) feed('select 1')
    slow.answered()
  })
  const [{ statements, omitted }] = monitor.requests()
  expect([statements[0].sql, omitted]).toEqual(['select pg_sleep(1)', 101])
})

test('a statement whose error cannot be read still counts, and its request ends', async () => {
  const faults = []
  const { monitor, feed } = fedMonitor({ onError: ({ message }) => faults.push(message) })
  const error = {
    get message() {
      throw new Error('unreadable')
    },
  }
  await as(monitor, 'a', () => feed('select 1', 1, [], error))
  expect([monitor.timings(), monitor.requests()]).toMatchObject([[{ errors: 1 }], [{ errors: 1 }]])
  expect(faults).toEqual([expect.stringContaining('unreadable')])
})
