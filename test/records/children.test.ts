import { once } from 'node:events'
import { createServer } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { watchRequests } from 'sql-monitor/http'
import { expect, onTestFinished, test } from 'vitest'
import { onPostgres, open } from '../support/app.js'
import { codeAt, range } from '../support/findings.js'
import { gate } from '../support/proxy.js'
import { fedMonitor } from '../support/recorder.js'

const USER = 'select * from users where id = $1'

function fed() {
  const { monitor, feed, start } = fedMonitor()
  const as = (route, work) => monitor.run({ route }, async () => await work())
  const read = (times = 1, id = 1) => range(times).map(() => feed(USER, 1, [id]))
  const found = () =>
    monitor.findings().map(({ route, kind, count }) => `${route} ${kind} ${count}`)
  return { monitor, feed, start, as, read, found }
}

test.for(onPostgres)('$name: a page lists its procedures, and their duplicate', async (target) => {
  const { monitor, db, prisma, query, errors } = await open(target)
  const viewer = async () =>
    db
      ? await db.selectFrom('users').selectAll().where('id', '=', 1).execute() // viewer
      : await prisma.user.findFirst({ where: { id: 1 } }) // viewer
  await monitor.run({ route: 'GET /page' }, async () => {
    await query('select 1')
    for (const route of ['cart', 'menu', 'news'])
      await monitor.run({ route }, () => viewer().then(() => query(`select 1 as ${route}`)))
  })
  const [page] = monitor.requests({ route: 'GET /page' })
  expect(page).toMatchObject({ statementCount: 1, childStatementCount: 6, omittedChildren: 0 })
  expect(page).not.toHaveProperty('parentId')
  expect(page.children.map(({ route }) => route)).toEqual(['cart', 'menu', 'news'])
  for (const { id, ...summary } of page.children)
    expect(monitor.requests({ id })).toMatchObject([
      { ...summary, statementCount: 2, parentId: page.id, parentRoute: 'GET /page', findings: [] },
    ])
  expect(JSON.parse(JSON.stringify(page))).toStrictEqual(page)

  const [finding, ...others] = monitor.findings()
  expect(finding).toMatchObject({ kind: 'duplicate', route: 'GET /page', count: 3, requests: 1 })
  expect(finding.message).toContain('inside it: cart, menu, news.')
  expect(codeAt(finding.callSite)).toContain('// viewer')
  expect(page.findings[0].sample).toMatchObject({
    requestId: page.children[0].id,
    tags: { route: 'cart' },
  })
  const counts = monitor.routes().map(({ route, statementCount }) => `${route} ${statementCount}`)
  expect(counts.sort()).toEqual(['GET /page 1', 'cart 2', 'menu 2', 'news 2'])
  expect([others, errors]).toEqual([[], []])
})

test.for([
  [{ a: 1, b: 1 }, []],
  [{ a: 2, b: 1 }, ['page duplicate 3']],
  [{ page: 1, a: 1, b: 1 }, ['page duplicate 3']],
  [{ a: 1, b: 1, page: 1 }, ['page duplicate 3']],
  [{ page: 3, a: 1 }, ['page duplicate 4']],
  [{ a: 5 }, ['a duplicate 5']],
  [{ a: 5, b: 1 }, ['a duplicate 5']],
  [{ a: 5, b: 1, c: 1 }, ['a duplicate 5', 'page duplicate 3']],
  [{ a: 2500 }, ['a duplicate 2500']],
])('the same read in %o gives %o', async ([reads, expected]) => {
  const { as, read, found } = fed()
  await as('page', async () => {
    for (const [route, times] of Object.entries(reads))
      await (route === 'page' ? read(times) : as(route, () => read(times)))
  })
  expect(found().sort()).toEqual(expected)
})

test('a write in any of them ends a run, and other values are no finding', async () => {
  const { as, read, feed, found } = fed()
  await as('page', async () => {
    read(2)
    await as('save', () => feed('update users set name = $1', 1, ['a']))
    read(2)
    for (const id of [2, 3, 4]) await as('one', () => read(1, id))
  })
  expect(found()).toEqual(['save unfiltered-write 1'])
})

test('a duplicate is told by the innermost request that has all of it', async () => {
  const { monitor, as, read, found } = fed()
  await as('page', async () => {
    await as('list', () => Promise.all(['a', 'b', 'c'].map((route) => as(route, read))))
    for (const route of ['x', 'y', 'z']) await as(route, () => as('deep', () => read(1, 2)))
  })
  expect(found().sort()).toEqual(['list duplicate 3', 'page duplicate 3'])
  const [page] = monitor.requests({ route: 'page' })
  expect([page.children.length, page.childStatementCount]).toEqual([4, 6])
})

test('a statement that Prisma merged for three procedures is one statement', async () => {
  const { monitor, prisma } = await open(onPostgres[1])
  const find = (route) => monitor.run({ route }, () => prisma.user.findUnique({ where: { id: 1 } }))
  await monitor.run({ route: 'page' }, () => Promise.all(['a', 'b', 'c'].map(find)))
  expect(monitor.requests({ route: 'page' })).toMatchObject([
    { childStatementCount: 1, findings: [] },
  ])
})

test('a parent with no statement of its own is kept, and keeps its children', async () => {
  const { monitor, as, read } = fed()
  await as('page', () => as('procedure', read).then(() => sleep(5)))
  const [page] = monitor.requests({ route: 'page' })
  await as('procedure', () => sleep(50).then(() => read()))
  const [slow] = monitor.requests({ limit: 1 })
  for (const _ of range(300)) await Promise.all([as('idle', () => {}), as('procedure', read)])
  expect(monitor.requests({ id: page.id })).toEqual([
    { ...page, startedAt: expect.any(Number), children: [expect.anything()] },
  ])
  expect(monitor.requests({ id: page.children[0].id })).toMatchObject([
    { parentRoute: 'page', statements: [{ sql: USER }] },
  ])
  expect(slow).not.toHaveProperty('parentId')
})

test('an HTTP request has run SQL if its procedure has, and has no parent', async () => {
  const { monitor, as, read } = fed()
  onTestFinished(watchRequests(monitor))
  const server = createServer((_, response) =>
    as('procedure', read).then(() => response.writeHead(404).end()),
  )
  onTestFinished(() => void server.close())
  await as('start', async () => {
    await once(server.listen(0, '127.0.0.1'), 'listening')
    await fetch(`http://127.0.0.1:${server.address().port}/missing`)
  })
  await expect.poll(() => monitor.requests()).toHaveLength(3)
  const [procedure, page] = monitor.requests()
  expect([page.route, page.parentId, procedure.parentId]).toEqual([
    'GET /missing',
    undefined,
    page.id,
  ])
})

test('a child that outlives its parent is listed as it stands, and then as it ended', async () => {
  const { monitor, as, read, found } = fed()
  const { opened, open: go } = gate()
  let child = Promise.resolve()
  await as('page', () => {
    child = as('mail', async () => {
      read()
      await opened
      read(2)
    })
  })
  const children = () => monitor.requests({ route: 'page' })[0].children
  expect(children()).toMatchObject([{ route: 'mail', statementCount: 1 }])
  expect(monitor.requests({ id: children()[0].id })).toHaveLength(1)
  go()
  await child
  expect(children()).toMatchObject([{ statementCount: 3 }])
  expect(found()).toEqual(['mail duplicate 3'])
})

test('a child names no parent that cannot be shown', async () => {
  const { monitor, as, read } = fed()
  await as('page', async () => {
    await as('procedure', read)
    expect(monitor.requests()[0].parentId).toBeDefined()
    expect(monitor.requests()[0]).not.toHaveProperty('parentRoute')
  })
})

test('the runs of a job that schedules itself are no duplicate', async () => {
  const { monitor, read, found } = fed()
  const { opened, open: done } = gate()
  const job = (left) =>
    monitor.run({ route: 'job' }, () => {
      read()
      setImmediate(() => (left > 0 ? job(left - 1) : done()))
    })
  job(300)
  await opened
  expect(monitor.routes()).toMatchObject([{ statementCount: 301 }])
  expect(found()).toEqual([])
})

setFlagsFromString('--expose-gc')
function heapUsed() {
  runInNewContext('gc')()
  return process.memoryUsage().heapUsed
}

test('a parent of 100,000 children lists the first, and stays small', async () => {
  const { monitor, as, read } = fed()
  const before = heapUsed()
  await as('worker', async () => {
    for (let id = 0; id < 100_000; id++) await as('job', () => read(1, id))
    expect(heapUsed() - before).toBeLessThan(8e6)
  })
  const [{ children, ...worker }] = monitor.requests({ route: 'worker' })
  expect(worker).toMatchObject({ childStatementCount: 100_000, omittedChildren: 99_900 })
  for (const { id } of children) expect(monitor.requests({ id })).toHaveLength(1)
})

test('a job that starts its next run before it ends holds no chain of runs', async () => {
  const { as, read } = fed()
  const before = heapUsed()
  const grown = await new Promise((resolve) => {
    const job = (left) =>
      as('job', async () => {
        await new Promise(setImmediate)
        read()
        if (left > 0) job(left - 1)
        else resolve(heapUsed() - before)
      })
    job(30_000)
  })
  expect(grown).toBeLessThan(8e6)
})
