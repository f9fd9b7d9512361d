import 'sql-monitor/vitest'
import { expect, test } from 'vitest'
import { everywhere, onPostgres, open } from '../support/app.js'
import { fedMonitor } from '../support/recorder.js'

const [, viaPrisma] = onPostgres
const here = (depth = 0) =>
  new Error().stack.split('\n')[2 + depth].match(/([^ (]+:\d+):\d+\)?$/)[1]

async function loop(app, ids) {
  for (const id of ids) await app.query('select * from orders where user_id = ?', [id])
}

test.for(everywhere)(
  '$name: concurrent captures each hold their own statements',
  async (target) => {
    const app = await open(target, { pool: 1 })
    const { capture } = app.monitor
    const [outer, other] = await Promise.all([
      capture(() => app.query('select 1').then(() => capture(() => app.query('select 2')))),
      capture(() => app.transaction((query) => query('select 3'))),
      app.query('select 4'),
    ])
    const texts = ({ statements }) => statements.map(({ sql }) => sql.toLowerCase())
    expect([outer, outer.result, other].map(texts)).toEqual([
      ['select 1', 'select 2'],
      ['select 2'],
      ['begin', 'select 3', 'commit'],
    ])
    expect(other).toHaveStatementCount(1)
  },
)

test.for(everywhere)('$name: finds N+1 and duplicates, each for what it is', async (target) => {
  const app = await open(target)
  const { capture } = app.monitor
  const varied = await capture(() => loop(app, [1, 2, 3]))
  expect(varied.nPlusOne).toMatchObject([
    {
      count: 3,
      sql: 'select * from orders where user_id = ?',
      sample: { filledSql: expect.stringMatching(/= 1$/) },
    },
  ])
  expect(varied.nPlusOne[0].totalMs).toBeGreaterThan(0)
  expect(varied.duplicates).toEqual([])
  expect(await capture(() => loop(app, [1, 1, 1, 2]))).toMatchObject({
    nPlusOne: [],
    duplicates: [{ count: 3 }],
  })
  expect((await capture(() => loop(app, [1, 2]), { threshold: 2 })).nPlusOne).toHaveLength(1)
  const writes = await capture(async () => {
    for (const id of [1, 2, 3])
      await app.transaction((query) => query('delete from orders where id = ?', [id]))
  })
  expect(writes).toMatchObject({ nPlusOne: [], duplicates: [] })
})

test('redacted values are told apart, and tracing comments are not', async () => {
  const { monitor, feed } = fedMonitor()
  const found = await monitor.capture(() => {
    for (const n of [1, 2, 3]) feed('select 1 from t where token = $1', 1, [n])
    for (const n of [1, 2, 3]) feed(`select a from b /* trace ${n} */`)
  })
  expect(found.nPlusOne).toMatchObject([{ sql: 'select ? from t where token = ?' }])
  expect(found.duplicates).toMatchObject([{ sql: 'select a from b' }])
})

test('Prisma’s own batching is no finding, and a merged statement is in each capture', async () => {
  const { prisma, monitor } = await open(viaPrisma)
  const deep = {
    orders: { include: { user: { include: { orders: { include: { user: true } } } } } },
  }
  const loaded = await monitor.capture(() => prisma.user.findMany({ include: deep }))
  expect(loaded).toMatchObject({ nPlusOne: [], duplicates: [], statements: { length: 5 } })
  const find = (id) => monitor.capture(() => prisma.user.findUnique({ where: { id } }))
  const [first, second] = await Promise.all([find(1), find(2)])
  expect(first.statements).toMatchObject([{ shared: true, id: second.statements[0].id }])
  expect([first.result.name, second.result.name]).toEqual(['Ada', 'Bo'])
})

test('the matchers pass, and fail with the statements and their call sites', async () => {
  const { prisma, monitor } = await open(viaPrisma, { callSites: true })
  let site = ''
  const found = await monitor.capture(async () => {
    const { order } = prisma
    for (const userId of [1, 2, 3]) {
      site = await Promise.all([here(), order.findMany({ where: { userId } })]).then(([at]) => at)
    }
  })
  expect(found).toHaveStatementCount(3)
  expect(found).toHaveStatementCount({ max: 3 })
  expect(found).toHaveRunSql('"user_id" = 2')
  expect(found).not.toHaveRunSql(/delete/gi)
  expect(found.nPlusOne[0].callSite).toBe(site)
  const failures = [
    [() => expect(found).toHaveNoNPlusOne(), 'Expected no N+1'],
    [() => expect(found).toHaveStatementCount({ max: 2 }), 'at most 2 statements, but 3 ran'],
    [() => expect(found).not.toHaveStatementCount(3), 'Did not expect 3 statements'],
    [() => expect(found).toHaveRunSql('products'), 'matches products'],
  ]
  for (const [check, headline] of failures) {
    for (const part of [headline, `3 × Order.findMany at ${site}`, '"user_id" = 3'])
      expect(check).toThrow(part)
  }
  expect(() => expect(Promise.resolve(found)).toHaveNoNPlusOne()).toThrow('await monitor.capture')
})

test.for(onPostgres)('$name: a run scope emits its N+1 once, with its tags', async (target) => {
  const app = await open(target, { nPlusOne: true })
  const findings = []
  app.monitor.on('nPlusOne', (finding) => findings.push(finding))
  const { run } = app.monitor
  await loop(app, [1, 2, 3])
  await Promise.all([1, 2, 3].map((id) => run({}, () => loop(app, [id]))))
  expect(findings).toEqual([])
  await run({ tags: { route: '/orders' } }, async () => {
    for (const id of [1, 2, 3, 4, 5]) await run({}, () => loop(app, [id]))
  })
  expect(findings).toMatchObject([{ count: 5, sample: { tags: { route: '/orders' } } }])
  // As in a middleware, whose next() returns before the request is served.
  await new Promise((resolve) => run({}, () => void loop(app, [1, 2, 3, 4]).then(resolve)))
  expect(findings.map(({ count }) => count)).toEqual([5, 3])
})

test('an N+1 is still found in a scope with thousands of shapes', async () => {
  const { monitor, feed } = fedMonitor({ nPlusOne: true })
  const findings = []
  monitor.on('nPlusOne', (finding) => findings.push(finding))
  await monitor.run({}, async () => {
    for (let i = 0; i < 3000; i++) feed(`select * from t${i}`)
    for (let i = 0; i < 3000; i++) feed('select $1 from t', 1, [i])
  })
  expect(findings).toMatchObject([{ count: 3000 }])
})

test('Prisma: call sites for models, relations, raw SQL and transactions', async () => {
  const { prisma, ended, monitor } = await open(viaPrisma, { callSites: true })
  const sites = []
  const at = (call) => {
    sites.push(here(1))
    return call
  }
  const lazy = at(prisma.user.count())
  await lazy
  await at(prisma.$queryRaw`select 1`)
  await at(prisma.$extends({}).product.findFirst())
  await prisma.$transaction(async (tx) => {
    await at(tx.order.count())
    await at(tx.$executeRawUnsafe('select 2'))
  })
  const batch = [at(prisma.user.count())]
  batch.push(at(prisma.$queryRaw`select 3`))
  await monitor.run({ tags: { a: 1 } }, () => prisma.$transaction(batch))
  await at(prisma.order.findUnique({ where: { id: 1 } }).user())
  const work = ended.filter(({ kind }) => kind !== 'transaction')
  expect(work.map(({ callSite }) => callSite)).toEqual([...sites, sites.at(-1)])
  expect(work[5].tags).toEqual({ a: 1 })
  expect(monitor.timings().flatMap(({ callSites }) => callSites)).toContain(sites[0])
})

test('Kysely: call sites for builders, raw SQL, streams and transactions', async () => {
  const { db, ended } = await open(onPostgres[0], { callSites: true })
  const { sql } = await import('kysely')
  const users = db.selectFrom('users').selectAll()
  const sites = []
  const at = (call) => {
    sites.push(here(1))
    return call
  }
  await at(users.executeTakeFirstOrThrow())
  await at(sql`select 1`.execute(db))
  for await (const _ of at(users.stream())) break
  await db.transaction().execute(async (trx) => {
    await at(trx.deleteFrom('orders').execute())
  })
  expect(
    ended.filter(({ kind }) => kind !== 'transaction').map(({ callSite }) => callSite),
  ).toEqual(sites)
  expect(JSON.stringify(ended)).not.toMatch(/node_modules|\/src\//)
})

test('a failure shows only the start of a very long statement', async () => {
  const { monitor, feed } = fedMonitor()
  const ids = Array.from({ length: 5000 }, (_, id) => id)
  const found = await monitor.capture(() => feed(`select * from users where id in (${ids})`))
  expect(() => expect(found).toHaveStatementCount(0)).toThrow(/\n {4}select .{1993}<cut> /)
  expect(found.statements[0].filledSql).toContain('4999)')
})
