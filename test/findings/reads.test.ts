// The kinds that one statement shows: too many rows, too deep a page, too many values and a lost filter.

import { and, eq, inArray } from 'drizzle-orm'
import { sql } from 'kysely'
import { describe, expect, onTestFinished, test } from 'vitest'
import { Prisma } from '../../prisma/generated/postgres/client.js'
import { everywhere, onPostgres, onServers, open, pgPool, settled } from '../support/app.js'
import { libsql, openDrizzle, pools } from '../support/drizzle.js'
import { addOrders, codeAt, findingsOf, range } from '../support/findings.js'

const [onKysely, onPrisma] = onPostgres
const kinds = (findings) => findings.map(({ kind }) => kind)

/** Each call is on one line, which a finding must name. */
const CALLS = {
  kysely: ({ db }) => {
    const orders = db.selectFrom('orders').selectAll()
    return {
      all: () => orders.execute(),
      ofUser: (id) => orders.where('user_id', '=', id).execute(),
      page: (skip) => orders.orderBy('id').limit(10).offset(skip).execute(),
      first: (count) => orders.limit(count).execute(),
      listed: (ids) => orders.where('id', 'in', ids).execute(),
      ofUsers: (ids) => orders.where('user_id', 'in', ids).execute(),
      sized: (sizes) => orders.where('quantity', 'in', sizes).execute(),
      sums: () =>
        db
          .selectFrom('orders')
          .select(['id', sql`count(*)`.as('n')])
          .groupBy('id')
          .execute(),
    }
  },
  prisma: ({ prisma: { order } }) => ({
    all: () => order.findMany(),
    ofUser: (userId) => order.findMany({ where: { userId } }),
    page: (skip) => order.findMany({ orderBy: { id: 'asc' }, take: 10, skip }),
    first: (take) => order.findMany({ take }),
    listed: (ids) => order.findMany({ where: { id: { in: ids } } }),
    ofUsers: (ids) => order.findMany({ where: { userId: { in: ids } } }),
    sized: (sizes) => order.findMany({ where: { quantity: { in: sizes } } }),
    sums: () => order.groupBy({ by: 'id', _count: true }),
  }),
  drizzle: ({ db, orders }) => ({
    all: () => db.select().from(orders),
    ofUser: (id) => db.select().from(orders).where(eq(orders.userId, id)),
    page: (skip) => db.select().from(orders).orderBy(orders.id).limit(10).offset(skip),
    first: (limit) => db.query.orders.findMany({ limit }),
    listed: (ids) => db.select().from(orders).where(inArray(orders.id, ids)),
    ofUsers: (ids) => db.select().from(orders).where(inArray(orders.userId, ids)),
    sized: (sizes) => db.select().from(orders).where(inArray(orders.quantity, sizes)),
    sums: () => db.select({ id: orders.id }).from(orders).groupBy(orders.id),
  }),
}

const onDrizzle = [...pools, libsql].map((target) => ({
  ...target,
  name: `drizzle on ${target.name}`,
  orm: 'drizzle',
}))

async function shop(target, orders = 0, options = {}) {
  const app = await (target.orm === 'drizzle' ? openDrizzle : open)(target, options)
  await addOrders(app, orders)
  onTestFinished(() => expect(app.errors).toEqual([]))
  return { ...app, ...CALLS[target.orm](app), find: (work) => findingsOf(app, work) }
}

describe.for([...everywhere, ...onDrizzle])('$name', (target) => {
  const forOrm = (byOrm) => expect.stringContaining(byOrm[target.orm])

  test('unbounded-read: from 500 rows, with no limit', async () => {
    const { find, ask, all, ofUser, first, listed, ofUsers, sized, sums } = await shop(target, 6000)
    const found = await find(all)
    expect(found).toMatchObject([
      {
        ...{ kind: 'unbounded-read', severity: 'slow', count: 1 },
        message: expect.stringContaining('read 6,000 rows'),
        fix: forOrm({ kysely: '.limit()', prisma: '`take`', drizzle: 'limit' }),
      },
    ])
    expect(codeAt(found[0].callSite)).toMatch(/^all:/)
    expect(kinds(await find(() => ofUser(1)))).toEqual(['unbounded-read'])
    expect(kinds(await find(() => sized([1, 2])))).toEqual(['unbounded-read'])
    for (const sound of [() => first(2000), () => listed(range(900)), () => ofUsers([1, 2]), sums])
      expect([`${sound}`, await find(sound)]).toEqual([`${sound}`, []])
    await ask('delete from orders where id > 500')
    expect(kinds(await find(all))).toEqual(['unbounded-read'])
    await ask('delete from orders where id = 500')
    expect(await find(all)).toEqual([])
  })

  test('deep-offset: from 5,000 rows', async () => {
    const { find, page } = await shop(target, 6000)
    for (const skip of [0, 20, 4999]) expect(await find(() => page(skip))).toEqual([])
    const found = await find(() => page(5500))
    expect(found).toMatchObject([
      {
        ...{ kind: 'deep-offset', severity: 'slow', count: 1 },
        message: expect.stringContaining('5,500 rows'),
        fix: expect.stringContaining('unique'),
      },
    ])
    expect(codeAt(found[0].callSite)).toMatch(/^page:/)
  })

  test('too-many-values: from half of the limit, and beyond it', async () => {
    const { find, listed } = await shop(target)
    const half = target.database === 'sqlite' ? 16_383 : 32_768
    expect(await find(() => listed(range(half - 200)))).toEqual([])
    for (const count of [half + 100, 70_000]) {
      const found = await find(() => settled(listed(range(count))))
      expect(found).toMatchObject([{ kind: 'too-many-values', severity: 'wrong', count: 1 }])
      expect(codeAt(found[0].callSite)).toMatch(/^listed:/)
    }
  })
})

describe.for([...onPostgres, onDrizzle[0]])('$name', (target) => {
  test('a read that has grown large gets its line, however often it ran before', async () => {
    const app = await shop(target)
    for (const _ of range(30)) expect(await app.find(app.all)).toEqual([])
    await addOrders(app, 600)
    for (const _ of range(2))
      await app.monitor.run({ route: 'GET /shop' }, async () => await app.all())
    expect(app.monitor.findings()).toMatchObject([{ kind: 'unbounded-read', requests: 2 }])
    expect(codeAt(app.monitor.findings()[0].callSite)).toMatch(/^all:/)
  })

  test('a page is as deep after many shallow ones', async () => {
    const { find, page } = await shop(target)
    for (const _ of range(30)) await find(() => page(20))
    await find(() => page(9000))
    expect(codeAt((await find(() => page(9000)))[0].callSite)).toMatch(/^page:/)
  })
})

test.for(onServers.filter(({ orm }) => orm === 'kysely'))(
  '$name: a stream is no unbounded read',
  async (target) => {
    const { db, find, monitor } = await shop(target, 2000)
    const read = async () => {
      for await (const _ of db.selectFrom('orders').selectAll().stream());
    }
    expect(await find(read)).toEqual([])
    expect(monitor.requests()[0].statements).toMatchObject([{ rows: 2000 }])
  },
)

test('a limit counts wherever it bounds the rows, and only there', async () => {
  const { find, query } = await shop(onKysely, 2000)
  const UNBOUNDED = [
    'select * from orders limit all',
    'select * from orders offset 10',
    'select id, (select name from users limit 1) from orders',
    'select id, count(*) over () from orders',
    'select * from orders o left join lateral (select * from users limit 1) u on true',
    'select * from orders where id not in (1, 2, 3)',
    'select id from orders union select count(*) from users',
  ]
  for (const text of UNBOUNDED)
    expect([text, kinds(await find(() => query(text)))]).toEqual([text, ['unbounded-read']])
  const SOUND = [
    'select * from orders fetch first 900 rows only',
    'select * from orders order by id limit 900 for update',
    'select * from (select * from orders limit 900) o',
    'with o as (select * from orders limit 900) select * from o',
    'select * from orders where id in (select id from orders limit 900)',
    'select * from generate_series(1, 900)',
    'select * from pg_catalog.pg_proc',
    'update orders set quantity = 2 where id > 5 returning *',
  ]
  for (const text of SOUND) expect([text, await find(() => query(text))]).toEqual([text, []])
})

test('one array is one value, and a list of keys', async () => {
  const { find, query } = await shop(onKysely, 2000)
  const read = () => query('select * from orders where id = any(?)', [range(70_000)])
  expect(await find(read)).toEqual([])
})

test('an offset is found in each spelling', async () => {
  for (const target of onServers.filter(({ orm }) => orm === 'kysely')) {
    const { find, query } = await shop(target)
    const own =
      target.database === 'mysql' ? 'limit 7000, 10' : 'offset 7000 rows fetch next 9 rows only'
    for (const [end, values] of [
      ['limit 10 offset 7000'],
      ['limit ? offset ? /* traced */', [10, 7000]],
      [own],
      target.database === 'mysql' ? ['limit ?, ?', [7000, 10]] : ['offset ? limit ?;', [7000, 10]],
    ]) {
      const found = await find(() => query(`select * from orders order by id ${end}`, values))
      expect([end, kinds(found)]).toEqual([end, ['deep-offset']])
    }
    expect(await find(() => query('select * from orders limit ? offset ?', [7000, 10]))).toEqual([])
  }
})

test('a window of keys is a page, and an open range or one of quantities is not', async () => {
  const { find, query } = await shop(onKysely, 3000)
  const where = async (condition, values) =>
    kinds(await find(() => query(`select * from orders where ${condition}`, values)))
  expect(await where('id >= ? and id < ?', [0, 1000])).toEqual([])
  expect(await where('id >= ?', [0])).toEqual(['unbounded-read'])
  expect(await where('quantity >= ? and quantity < ?', [0, 9])).toEqual(['unbounded-read'])
})

test('a watched pool gives the same findings', async () => {
  const app = await shop(onKysely, 6000)
  const pool = app.monitor.watch(pgPool(app.config))
  const found = await app.find(() => pool.query('select * from orders'))
  expect(found).toMatchObject([{ kind: 'unbounded-read', fix: expect.stringContaining('LIMIT') }])
  expect(codeAt(found[0].callSite)).toContain('pool.query(')
})

test('Kysely: a large insert has too many values, and Prisma’s createMany has not', async () => {
  const rows = range(40_000).map((id) => ({ id }))
  const kysely = await shop(onKysely)
  expect(
    await kysely.find(() => kysely.db.insertInto('samples').values(rows).execute()),
  ).toMatchObject([{ kind: 'too-many-values', fix: expect.stringContaining('transaction') }])
  const { find, prisma } = await shop(onPrisma)
  expect(await find(() => prisma.sample.createMany({ data: rows }))).toEqual([])
})

test('Prisma: a relation’s rows count for the call that includes them', async () => {
  const { find, prisma } = await shop(onPrisma, 3000)
  expect(
    await find(() => prisma.user.findMany({ take: 2, include: { orders: true } })),
  ).toMatchObject([
    { kind: 'unbounded-read', message: expect.stringContaining('2,000 rows of orders') },
  ])
  expect(await find(() => prisma.order.findMany({ include: { user: true } }))).toMatchObject([
    { kind: 'unbounded-read', count: 1, message: expect.stringContaining('3,000 rows') },
  ])
})

test('Prisma: a deep page and its large relation are two faults, and an offset with no limit is one', async () => {
  const { find, prisma } = await shop(onPrisma, 6000)
  const include = { user: { include: { orders: true } } }
  const page = await find(() => prisma.order.findMany({ skip: 5000, take: 1, include }))
  expect(kinds(page).sort()).toEqual(['deep-offset', 'unbounded-read'])
  expect(kinds(await find(() => prisma.order.findMany({ skip: 5000 })))).toEqual(['unbounded-read'])
})

test('Prisma: of two large relations, the same one is named in either order', async () => {
  const { find, prisma } = await shop(onPrisma, 3000)
  const user = { include: { orders: true } }
  const product = { include: { orders: true } }
  const shapeWith = async (include) =>
    (await find(() => prisma.order.findMany({ take: 1, orderBy: { id: 'desc' }, include }))).map(
      ({ sql }) => sql,
    )
  const shapes = await shapeWith({ user, product })
  expect(shapes).toHaveLength(1)
  expect(await shapeWith({ product, user })).toEqual(shapes)
})

test.for(everywhere.filter(({ orm }) => orm === 'prisma'))(
  '$name: P2029 is an error, a line of the log and a finding',
  async (target) => {
    const lines = []
    const { find, prisma, monitor } = await shop(target, 0, {
      log: (line) => lines.push(line),
      slowMs: 9000,
    })
    const where = { id: { notIn: range(70_000) } }
    const refused = () =>
      expect(prisma.order.findMany({ where })).rejects.toMatchObject({ code: 'P2029' })
    const found = await find(refused)
    expect(found).toMatchObject([{ kind: 'too-many-values', count: 1 }])
    expect(codeAt(found[0].callSite)).toMatch(/^const refused|findMany/)
    await refused()
    const error = { errorCode: 'P2029', operation: 'Order.findMany', runnable: false }
    expect(monitor.errors()).toMatchObject([error, error])
    expect(lines).toEqual(
      Array(2).fill(expect.stringMatching(/error Order.findMany.*parameter limit/)),
    )
  },
)

describe('undefined-filter', () => {
  const data = { name: 'x' }
  const FAULTS = {
    email: (db) => db.user.findFirst({ where: { email: undefined } }),
    apiKey: (db) => db.user.updateMany({ where: { id: 1, apiKey: undefined }, data }),
    userId: (db) => db.order.deleteMany({ where: { AND: [{ id: 99 }, { userId: undefined }] } }),
    'user.id': (db) => db.order.findFirstOrThrow({ where: { user: { id: undefined } } }),
    'id.in': (db) => db.user.findFirst({ where: { id: { in: undefined } } }),
    name: (db) => db.user.update({ where: { id: 1, name: undefined }, data }),
  }

  test.for(Object.keys(FAULTS))('Prisma drops %s', async (field) => {
    const { find, prisma } = await shop(onPrisma)
    const call = FAULTS[field]
    for (const work of [
      () => call(prisma),
      () => prisma.$transaction(call),
      () => prisma.$transaction([call(prisma), prisma.user.count()]),
    ]) {
      const found = await find(work)
      expect(found).toMatchObject([
        {
          ...{ kind: 'undefined-filter', severity: 'wrong', count: 1 },
          message: expect.stringContaining(`\`${field}\``),
          fix: expect.stringContaining('Prisma.skip'),
        },
      ])
      expect(codeAt(found[0].callSite)).toContain('undefined')
    }
  })

  test('Prisma: optional filters of a list, and reads with no filter, are sound', async () => {
    const {
      find,
      prisma: { user },
    } = await shop(onPrisma)
    const SOUND = [
      () => user.findMany({ where: { email: undefined }, take: 5 }),
      () => user.count({ where: { email: undefined } }),
      () => user.findFirst({ orderBy: { id: 'desc' } }),
      () => user.findFirst({ where: undefined, select: undefined }),
      () => user.findFirst({ where: { email: Prisma.skip ?? 'x' } }),
      () => user.findFirst({ where: { OR: [{ email: undefined }, { id: 1 }] } }),
      () => user.findFirst({ where: { name: 'x', id: { not: undefined }, NOT: undefined } }),
      () => user.findFirst({ where: { name: { equals: 'x', mode: undefined } } }),
      () => user.findFirst({ where: { id: { gt: 0, lt: undefined } } }),
      () => user.findUnique({ where: { id: undefined, email: 'a@example.com' } }),
      () => user.updateMany({ where: { id: 1 }, data: { name: 'x', apiKey: undefined } }),
    ]
    for (const work of SOUND) expect([`${work}`, await find(work)]).toEqual([`${work}`, []])
  })

  test('Prisma: a write that loses its only filter is one unfiltered write, which names it', async () => {
    const { find, prisma } = await shop(onPrisma)
    expect(
      await find(() => prisma.user.updateMany({ where: { id: undefined }, data })),
    ).toMatchObject([{ kind: 'unfiltered-write', message: expect.stringContaining('`id`') }])
  })

  test.for([onDrizzle[0], onDrizzle.at(-1)])(
    '$name drops a where that is undefined',
    async (target) => {
      const { find, db, people } = await shop(target)
      const where = and(undefined)
      for (const work of [
        () => db.query.people.findFirst({ where }),
        () => db.select().from(people).where(where).limit(1),
      ]) {
        const found = await find(work)
        expect(found).toMatchObject([{ kind: 'undefined-filter' }])
        expect(codeAt(found[0].callSite)).toMatch(/where/)
      }
      const SOUND = [
        () => db.query.people.findFirst(),
        () => db.query.people.findFirst({ where, orderBy: people.id }),
        () => db.query.people.findMany({ where }),
        () => db.select().from(people).limit(1),
        () => db.select().from(people).where(where).limit(20),
        () => db.select().from(people).where(where).orderBy(people.id).limit(1),
      ]
      for (const work of SOUND) expect([`${work}`, await find(work)]).toEqual([`${work}`, []])
    },
  )

  test('Kysely drops a filter from the object of and()', async () => {
    const { find, db } = await shop(onKysely)
    const users = db.selectFrom('users').selectAll()
    const lost = users.where((eb) => eb.and({ email: undefined }))
    expect(await find(() => lost.executeTakeFirst())).toMatchObject([{ kind: 'undefined-filter' }])
    expect(await find(() => lost.execute())).toEqual([])
    expect(await find(() => users.executeTakeFirst())).toEqual([])
    expect(await users.where('email', '=', undefined).executeTakeFirst()).toBeUndefined()
  })
})
