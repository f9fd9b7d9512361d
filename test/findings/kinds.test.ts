// Each kind with default options: the fault, its line and its fix, and sound code that looks alike.
import { once } from 'node:events'
import { createServer, get } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, onTestFinished, test } from 'vitest'
import { viaKysely } from '../fixtures/wrapper.js'
import { everywhere, onPostgres, onServers, open } from '../support/app.js'
import { codeAt, findingsOf, range } from '../support/findings.js'
import { gate } from '../support/proxy.js'

const [onKysely, onPrisma] = onPostgres
const kinds = (findings) => findings.map(({ kind }) => kind)

/** The same calls through both ORMs. Each is on one line, which a finding must name. */
const CALLS = {
  kysely: {
    users: (db) => db.selectFrom('users').selectAll().execute(),
    ordersOf: (db, id) => db.selectFrom('orders').selectAll().where('user_id', '=', id).execute(),
    rename: (db, id) => db.updateTable('users').set('name', 'x').where('id', '=', id).execute(),
    add: (db, id) => db.insertInto('samples').values({ id }).execute(),
    renameAll: (db) => db.updateTable('users').set({ name: 'x' }).execute(),
    transaction: (db, work) => db.transaction().execute(work),
  },
  prisma: {
    users: (db) => db.user.findMany(),
    ordersOf: (db, userId) => db.order.findMany({ where: { userId } }),
    rename: (db, id) => db.user.update({ where: { id }, data: { name: 'x' } }),
    add: (db, id) => db.sample.create({ data: { id } }),
    renameAll: (db) => db.user.updateMany({ where: { id: undefined }, data: { name: 'x' } }),
    transaction: (db, work) => db.$transaction(work),
  },
}

async function shop(target, options) {
  const app = await open(target, options)
  const find = (work) => findingsOf(app, work)
  onTestFinished(() => expect(app.errors).toEqual([]))
  return { ...app, ...CALLS[target.orm], db: app.db ?? app.prisma, find }
}

describe.for(everywhere)('$name', (target) => {
  const forOrm = (byOrm) => expect.stringContaining(byOrm[target.orm])

  test('n-plus-one: in turn, at once, and in a transaction', async () => {
    const { db, find, users, ordersOf, transaction } = await shop(target)
    const inTurn = async (client) => {
      for (const { id } of await users(client)) await ordersOf(client, id)
    }
    const atOnce = async () => Promise.all((await users(db)).map(({ id }) => ordersOf(db, id)))
    for (const work of [() => inTurn(db), atOnce, () => transaction(db, inTurn)]) {
      const found = await find(work)
      expect(found).toMatchObject([
        {
          ...{ kind: 'n-plus-one', route: 'GET /shop', count: 3, requests: 1 },
          message: expect.stringMatching(/^GET \/shop ran .*rder.* 3 times in a loop, for .* ms/),
          fix: forOrm({
            kysely: ".where('user_id', 'in', values)",
            prisma:
              'Add `include: { orders: true }` to User.findMany, or make one Order.findMany with `where: { userId: { in: values } }`.',
          }),
        },
      ])
      expect(codeAt(found[0].callSite)).toMatch(/^ordersOf:/)
      expect(found[0].message).toContain(found[0].callSite)
    }
  })

  test('duplicate: three equal reads, unless a write is between them', async () => {
    const { db, find, users, ordersOf, rename } = await shop(target)
    const found = await find(async () => {
      for (const _ of range(50)) await Promise.all([users(db), ordersOf(db, 1)])
    })
    expect(
      found
        .map(({ kind, count, callSite }) => [kind, count, codeAt(callSite).split(':')[0]])
        .sort(),
    ).toEqual([
      ['duplicate', 50, 'ordersOf'],
      ['duplicate', 50, 'users'],
    ])
    const twice = () => ordersOf(db, 1).then(() => ordersOf(db, 1))
    expect(
      await find(() =>
        twice()
          .then(() => rename(db, 1))
          .then(twice),
      ),
    ).toEqual([])
  })

  test('repeated-write', async () => {
    const { db, find, add } = await shop(target)
    const found = await find(async () => {
      for (const id of range(5)) await add(db, id)
    })
    const fix = forOrm({ kysely: '.values(rows)', prisma: 'createMany' })
    expect(found).toMatchObject([{ kind: 'repeated-write', count: 5, fix }])
    expect(codeAt(found[0].callSite)).toMatch(/^add:/)
  })

  test('unfiltered-write: in a request, also in a transaction, but not in a script', async () => {
    const { db, find, monitor, renameAll, rename, transaction } = await shop(target)
    await renameAll(db)
    expect(monitor.findings()).toEqual([])
    for (const work of [() => renameAll(db), () => transaction(db, renameAll)]) {
      const found = await find(work)
      const fix = forOrm({ kysely: '.where()', prisma: 'undefined' })
      expect(found).toMatchObject([
        { kind: 'unfiltered-write', message: expect.stringContaining('3 rows'), fix },
      ])
      expect(codeAt(found[0].callSite)).toMatch(/^renameAll:/)
    }
    expect(await find(() => rename(db, 1))).toEqual([])
  })

  test('waits-in-transaction: idle for a second, but only with locks', async () => {
    const { db, find, users, rename, transaction } = await shop(target)
    const pausing = (first) => transaction(db, (tx) => first(tx, 1).then(() => sleep(1100)))
    const found = await find(() => pausing(rename))
    expect(found).toMatchObject([
      {
        kind: 'waits-in-transaction',
        message: expect.stringMatching(/idle for \d.* s.*written in users/),
      },
    ])
    expect(codeAt(found[0].callSite)).toMatch(/^transaction:/)
    expect(await find(() => pausing(users))).toEqual([])
  })
})

describe.for(onServers)('$name', (target) => {
  test('outside-transaction: names both lines', async () => {
    const { db, find, users, add, rename, transaction } = await shop(target)
    const found = await find(() => transaction(db, (tx) => users(tx).then(() => add(db, 1))))
    expect(found).toMatchObject([
      { kind: 'outside-transaction', message: expect.stringMatching(/not atomic.*deadlock/) },
    ])
    expect(codeAt(found[0].callSite)).toMatch(/^add:/)
    expect(codeAt(/transaction at (\S+:\d+)/.exec(found[0].message)[1])).toMatch(/^transaction:/)

    const nested = await find(() => transaction(db, () => transaction(db, (tx) => rename(tx, 1))))
    expect(nested).toMatchObject([{ message: expect.stringContaining('a second transaction') }])
  })

  test('work beside a transaction, after it, or on another database is not outside it', async () => {
    const { db, find, monitor, users, add, rename, transaction } = await shop(target)
    const other = await open(target, { monitor })
    const later = []
    const work = async (tx) => {
      await rename(tx, 1)
      await sleep(50)
      await users(other.db ?? other.prisma)
      await monitor.run({ inherit: false }, () => users(db))
      later.push(committed.opened.then(() => add(db, 2)))
    }
    const committed = gate()
    const found = await find(async () => {
      await Promise.all([transaction(db, work), sleep(20).then(() => users(db))])
      committed.open()
      await later[0]
    })
    expect(found).toEqual([])
  })
})

describe.for(onPostgres)('$name', (target) => {
  async function payments() {
    const server = createServer((_, response) => setTimeout(() => response.end(), 60))
    await once(server.listen(0, '127.0.0.1'), 'listening')
    onTestFinished(() => server.close().closeAllConnections())
    const url = `http://127.0.0.1:${server.address().port}/pay?card=4242`
    return {
      byFetch: () => fetch(url),
      byHttp: () => once(get(url), 'response').then(([response]) => void response.resume()),
    }
  }

  test.for(['byFetch', 'byHttp'])('waits-in-transaction: an HTTP call %s', async (how) => {
    const { db, find, users, rename, transaction } = await shop(target)
    const pay = (await payments())[how]
    const found = await find(() => transaction(db, (tx) => rename(tx, 1).then(pay)))
    expect(found).toMatchObject([
      {
        kind: 'waits-in-transaction',
        message: expect.stringMatching(/127\.0\.0\.1.*written in users/),
      },
    ])
    expect(JSON.stringify(found)).not.toContain('card=')
    expect(codeAt(found[0].callSite)).toMatch(new RegExp(`^(${how}|transaction):`))

    const unawaited = []
    const SOUND = {
      'before its first write': () =>
        transaction(db, (tx) =>
          users(tx)
            .then(pay)
            .then(() => rename(tx, 1)),
        ),
      'beside it': () =>
        Promise.all([
          transaction(db, (tx) => rename(tx, 1).then(() => sleep(200))),
          sleep(50).then(pay),
        ]),
      'not awaited': () =>
        transaction(db, (tx) => rename(tx, 1).then(() => void unawaited.push(pay()))).then(
          () => unawaited[0],
        ),
    }
    for (const [name, work] of Object.entries(SOUND))
      expect([name, await find(work)]).toEqual([name, []])
  })

  test('a transaction that is busy with SQL, or locked no row, does not wait', async () => {
    const app = await open(target)
    const busy = async (query) => {
      await query("update users set name = 'x' where id = 1")
      await query(app.sleep(1.1))
    }
    const locking = (id) => (query) =>
      query('select id from users where id = ? for update', [id]).then(() => sleep(1100))
    expect(
      await findingsOf(app, () => Promise.all([busy, locking(99)].map(app.transaction))),
    ).toEqual([])
    expect(await findingsOf(app, () => app.transaction(locking(1)))).toMatchObject([
      { message: expect.stringContaining('locked in users') },
    ])
  })

  test('polling, volatile reads and reads of no table are no duplicates', async () => {
    const app = await open(target)
    const thrice = (sql, pauseMs = 0) =>
      findingsOf(app, async () => {
        for (const _ of range(3)) await app.query(sql).then(() => sleep(pauseMs))
      })
    expect(kinds(await thrice('select id from users'))).toEqual(['duplicate'])
    expect(await thrice('select id from users', 220)).toEqual([])
    for (const sql of [
      'select 1',
      'select id from users order by random() limit 1',
      'select id from users limit 1 for update skip locked',
      "select nextval('users_id_seq')::int from users",
    ])
      expect([sql, await thrice(sql)]).toEqual([sql, []])
  })
})

const MANY_ORDERS = `insert into orders (user_id, product_id, quantity)
                     select 1 + n % 3, 1, 1 from generate_series(4, 20000) n`

test('Kysely: executeTakeFirst with no limit discards rows', async () => {
  const { db, find, ask } = await shop(onKysely)
  await ask(MANY_ORDERS)
  const orders = db.selectFrom('orders').selectAll()
  const found = await find(() => orders.executeTakeFirstOrThrow())
  expect(found).toMatchObject([
    {
      kind: 'discarded-rows',
      message: expect.stringContaining('executeTakeFirst(), it fetched 20,000, returned 1'),
      fix: expect.stringContaining('.limit(1)'),
    },
  ])
  expect(codeAt(found[0].callSite)).toContain('orders.executeTakeFirstOrThrow()')
  expect(kinds(await find(() => orders.execute()))).toEqual(['unbounded-read'])
  expect(await find(() => orders.limit(1).executeTakeFirst())).toEqual([])
  expect(await find(() => orders.where('id', '<', 400).executeTakeFirst())).toEqual([])
  expect(await find(() => orders.where('id', '<', 900).executeTakeFirst())).toMatchObject([
    { kind: 'unbounded-read', fix: expect.stringContaining('.limit(1)') },
  ])
})

test('Prisma: distinct, a nested take and a cursor discard rows', async () => {
  const { db, find, ask } = await shop(onPrisma)
  await ask(
    `${MANY_ORDERS}; insert into samples (id, label) select n, n from generate_series(1, 2000) n`,
  )
  const FAULTS = {
    '`distinct`, it fetched 20,000, returned 3': (db) =>
      db.order.findMany({ distinct: ['userId'] }),
    '`take` in `include.orders`, it fetched 20,003, returned 6': (db) =>
      db.user.findMany({ include: { orders: { take: 1 } } }),
    '`cursor`, it fetched 2,000, returned 2': (db) =>
      db.sample.findMany({ cursor: { id: 1 }, orderBy: { label: 'asc' }, take: 2 }),
  }
  for (const [words, call] of Object.entries(FAULTS)) {
    for (const work of [
      () => call(db),
      () => db.$transaction(call),
      () => db.$transaction([call(db), db.user.count()]),
    ]) {
      const found = await find(work)
      expect(found).toMatchObject([
        { kind: 'discarded-rows', message: expect.stringContaining(words) },
      ])
      expect(codeAt(found[0].callSite)).toContain('.findMany({')
    }
  }
  const SOUND = [
    () => db.order.findMany({ distinct: ['id'] }),
    () => db.user.findMany({ include: { orders: { take: 5000 } } }),
    () => db.user.findMany({ include: { orders: true } }),
    () => db.order.findMany({ cursor: { id: 5 }, orderBy: { id: 'asc' }, take: 2 }),
    () => db.user.findFirst({ distinct: ['id'] }).orders(),
  ]
  for (const work of SOUND) expect(kinds(await find(work))).not.toContain('discarded-rows')
})

test('Prisma: a cursor whose order is not unique is cured by ending that with the id', async () => {
  const { db, find, ask } = await shop(onPrisma)
  await ask(MANY_ORDERS)
  const page = (orderBy) => db.order.findMany({ cursor: { id: 5 }, orderBy, take: 2 })
  const [{ kind, fix }, ...others] = await find(() => page([{ userId: 'asc' }]))
  expect([kind, others]).toEqual(['discarded-rows', []])
  expect(fix).toContain('End `orderBy` with a unique field')
  expect(await find(() => page([{ userId: 'asc' }, { id: 'asc' }]))).toEqual([])
  expect(await page([{ userId: 'asc' }, { id: 'asc' }])).toEqual(
    await db.order.findMany({
      where: { userId: 3, id: { gte: 5 } },
      orderBy: { id: 'asc' },
      take: 2,
    }),
  )
})

test('a finding names the statement’s own table', async () => {
  const app = await shop(onKysely)
  const read = () => app.query('select (select name from users limit 1) from orders')
  expect((await app.find(() => read().then(read).then(read)))[0].message).toContain(
    'SELECT on orders',
  )
})

test('callSites: { skip } applies to a finding’s line', async () => {
  const { db, find } = await shop(onKysely, { callSites: { skip: 'fixtures/wrapper' } })
  const found = await find(() => viaKysely(db, 'delete from samples'))
  expect(codeAt(found[0].callSite)).toContain('delete from samples')
})

test.for(onPostgres)('$name: a busy route’s finding has its own line or none', async (target) => {
  const { monitor, db, ordersOf } = await shop(target)
  const elsewhere = {
    kysely: (db, id) => db.selectFrom('orders').selectAll().where('user_id', '=', id).execute(), // moved
    prisma: (db, userId) => db.order.findMany({ where: { userId } }), // moved
  }[target.orm]
  const serve = (route, call) =>
    monitor.run({ route }, async () => {
      for (const id of range(3)) await call(db, id)
    })
  const lineOf = (route) => codeAt(monitor.findings({ route })[0].callSite)
  for (const _ of range(60))
    await Promise.all([serve('GET /a', ordersOf), serve('GET /b', elsewhere)])
  expect(lineOf('GET /a')).toMatch(/^ordersOf/)
  expect(lineOf('GET /b')).toMatch(/moved$/)
  for (const _ of range(50)) {
    await serve('GET /a', elsewhere)
    const [{ callSite }] = monitor.requests({ limit: 1 })[0].findings
    if (callSite) expect(codeAt(callSite)).toMatch(/moved$/)
  }
  await sleep(1050)
  await serve('GET /a', elsewhere)
  const lines = monitor.findings({ route: 'GET /a' }).map(({ callSite }) => codeAt(callSite))
  expect(lines).toEqual([expect.stringMatching(/^ordersOf/), expect.stringMatching(/moved$/)])
})

test.for(onPostgres)(
  '$name: a transaction that is busy with ignored SQL is not idle',
  async (target) => {
    const app = await open(target)
    const work = async (query) => {
      await query("update users set name = 'x' where id = 1")
      await app.monitor.ignore(() => query(app.sleep(1.1)))
    }
    expect(await findingsOf(app, () => app.transaction(work))).toEqual([])
  },
)

test.for(onPostgres)(
  '$name: a request is not blamed for a transaction around it',
  async (target) => {
    const { db, find, users, rename, transaction } = await shop(target)
    const pausing = (tx) =>
      rename(tx, 1)
        .then(() => sleep(1100))
        .then(() => users(tx))
    expect(await transaction(db, (tx) => find(() => pausing(tx)))).toEqual([])
  },
)

test('Prisma: of two merged calls, only the one from a callback is outside a transaction', async () => {
  const { db, monitor, transaction } = await shop(onPrisma)
  const [begun, go] = [gate(), gate()]
  const read = (id) => go.opened.then(() => db.user.findUnique({ where: { id } }))
  const inCallback = () => {
    begun.open()
    return read(1)
  }
  const both = Promise.all([
    monitor.run({ route: 'guilty' }, () => transaction(db, inCallback)),
    monitor.run({ route: 'innocent' }, () => read(2)),
  ])
  await begun.opened
  go.open()
  await both
  expect(monitor.requests({ route: 'innocent' })).toMatchObject([
    { statements: [{ shared: true }] },
  ])
  expect(monitor.findings()).toMatchObject([{ kind: 'outside-transaction', route: 'guilty' }])
})
