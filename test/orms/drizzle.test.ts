import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { and, eq, sql } from 'drizzle-orm'
import { drizzle as onPg } from 'drizzle-orm/node-postgres'
import { integer, pgTable, withReplicas } from 'drizzle-orm/pg-core'
import { drizzle as onProxy } from 'drizzle-orm/pg-proxy'
import { describe, expect, test } from 'vitest'
import { pgPool, recording, settled, verbs } from '../support/app.js'
import { createDatabase } from '../support/databases.js'
import {
  betterSqlite,
  isVersion1,
  libsql,
  openDrizzle,
  pgClient,
  pglite,
  pools,
  shopOn,
} from '../support/drizzle.js'
import { codeAt, findingsOf, range } from '../support/findings.js'

const [pgDriver] = pools
const asynchronous = [...pools, pgClient, libsql, pglite]
const said = (statements) =>
  statements.map(({ source, operation, callSite }) => [
    source,
    operation,
    callSite && codeAt(callSite),
  ])
const named = (...pairs) =>
  pairs.map(([operation, code]) => ['drizzle', operation, expect.stringContaining(code)])
const byId = (table, id) => (isVersion1 ? { id } : eq(table.id, id))

describe.for([...asynchronous, ...betterSqlite])('$name', (target) => {
  test('each call has its result, its name and its line', async () => {
    const { db, people, orders, ended } = await openDrizzle(target, { callSites: true })
    const all = await db.select().from(people)
    const [first, second] = await Promise.all([
      db.query.people.findFirst({ where: byId(people, 2) }),
      db.selectDistinct({ id: orders.userId }).from(orders),
    ])
    expect([all.length, first.name, second.length]).toEqual([3, 'Bo', 3])
    expect(await db.query.orders.findMany()).toHaveLength(3)
    expect(await db.$count(people)).toBe(3)
    await db.insert(people).values({ email: 'di@example.com', name: 'Di' })
    await db.update(people).set({ name: 'D' }).where(eq(people.id, 4))
    await db.delete(people).where(eq(people.id, 4))
    const few = db.$with('few').as(db.select().from(people).limit(2))
    expect(await db.with(few).select().from(few)).toHaveLength(2)
    const raw = target.database === 'sqlite' ? 'all' : 'execute'
    await db[raw](sql`select 1`)
    ended.splice(1, 2, ...ended.slice(1, 3).sort((a, b) => b.operation.length - a.operation.length))
    expect(said(ended)).toEqual(
      named(
        ['select', 'const all = await db.select()'],
        ['people.findFirst', 'db.query.people.findFirst('],
        ['selectDistinct', 'db.selectDistinct('],
        ['orders.findMany', 'db.query.orders.findMany()'],
        ['$count', 'db.$count('],
        ['insert', 'db.insert('],
        ['update', 'db.update('],
        ['delete', 'db.delete('],
        ['select', 'db.with(few)'],
        [raw, 'db[raw]('],
      ),
    )
    expect(ended.map(({ rows }) => rows)).toEqual([3, 1, 3, 3, 1, 1, 1, 1, 2, 1])
    expect(ended[6].filledSql).toMatch(/'D' where .* = 4$/)
  })

  test.for([true, false])('a loop is found at its line, with callSites %s', async (callSites) => {
    const app = await openDrizzle(target, { callSites })
    const { db, people, orders } = app
    const prepared = db
      .select()
      .from(people)
      .where(eq(people.id, sql.placeholder('id')))
      .prepare('one')
    const findings = await findingsOf(app, async () => {
      for (const id of range(3)) {
        await db.select().from(orders).where(eq(orders.userId, id))
        await db.query.people.findFirst({ where: byId(people, id) })
        await prepared.execute({ id })
        await db.insert(orders).values({ userId: id, productId: 1, quantity: 1 })
      }
      await db.update(orders).set({ quantity: 1 }).where(and(undefined))
    })
    const found = (code) =>
      findings.find(({ callSite }) => callSite && codeAt(callSite).includes(code))
    expect(found('from(orders)')).toMatchObject({
      kind: 'n-plus-one',
      count: 3,
      message: expect.stringContaining('ran select().from(orders) 3 times'),
      fix: expect.stringContaining('.where(inArray(orders.userId, values))'),
    })
    expect(found('findFirst').fix).toMatch(
      /^Make one people.findMany with `where: (inArray\(people.id, values\)|{ id: { in: values } })`.* A limit would/,
    )
    expect(found('prepared.execute')).toMatchObject({ kind: 'n-plus-one', count: 3 })
    expect(found('db.insert').fix).toContain('.values(rows)')
    expect(found('db.update')).toMatchObject({
      kind: 'unfiltered-write',
      fix: expect.stringContaining('Drizzle drops'),
    })
    expect(findings).toHaveLength(5)
  })

  test('an error is the same as without the monitor, and is recorded without its values', async () => {
    const { db, client, people, ended } = await openDrizzle(target)
    const failures = async (each) => {
      const twin = each
        .insert(people)
        .values({ email: 'ada@example.com', name: 'A', hash: 'hunter2' })
      const unknown = each.select({ x: sql`nothing_here` }).from(people)
      const outcomes = [await settled(twin), await settled(unknown)]
      return outcomes.map(({ error }) => [error.constructor, error.message, error.cause?.message])
    }
    expect(await failures(db)).toEqual(await failures(target.drizzle({ client })))
    const own = ended.filter(({ source }) => source === 'drizzle')
    expect(own.map(({ state }) => state)).toEqual(['error', 'error'])
    expect(JSON.stringify(ended)).not.toContain('hunter2')
  })

  test('an aborted signal keeps a write from being sent', async () => {
    const { db, people, monitor, ended } = await openDrizzle(target)
    const reason = new Error('gone')
    const { error } = await settled(
      monitor.run(
        { signal: AbortSignal.abort(reason) },
        async () => await db.update(people).set({ name: '' }),
      ),
    )
    expect([error, error.cause]).toContain(reason)
    expect(await db.$count(people, eq(people.name, ''))).toBe(0)
    expect(ended.map(({ state }) => state)).toEqual(['cancelled', 'ok'])
  })
})

test.for(asynchronous)('$name: calls in nested transactions keep their lines', async (target) => {
  const app = await openDrizzle(target, { callSites: true })
  const { db, people, orders, ended } = app
  const findings = await findingsOf(app, () =>
    db.transaction(async (tx) => {
      await tx.query.people.findMany()
      const undone = tx.transaction(async (inner) => {
        await inner.delete(orders).where(eq(orders.id, 1))
        inner.rollback()
      })
      await expect(undone).rejects.toThrow('Rollback')
      await tx.transaction((last) => last.update(people).set({ name: 'A' }).where(eq(people.id, 1)))
    }),
  )
  const own = ({ operation }) => operation === 'transaction'
  expect(said(ended.filter((each) => !own(each)))).toEqual(
    named(['people.findMany', 'tx.query'], ['delete', 'inner.delete('], ['update', 'last.update(']),
  )
  const control = ended.filter(own)
  expect(verbs(control)).toContain('savepoint')
  for (const { callSite } of control) expect(codeAt(callSite)).toContain('.transaction(')
  expect([findings, app.monitor.transactions(), await db.$count(orders)]).toEqual([[], [], 3])
})

describe.for(pools)('$name', (target) => {
  const stuck = sql.raw(target.database === 'mysql' ? 'select sleep(30)' : 'select pg_sleep(30)')

  test('a statement is explained and cancelled, and its pool is listed', async () => {
    const { db, people, monitor, running, ended } = await openDrizzle(target, { pool: 1 })
    const outcome = settled(db.execute(stuck))
    await expect.poll(running).toHaveLength(1)
    const waiting = settled(db.select().from(people))
    await expect.poll(() => monitor.inFlight()).toHaveLength(2)
    expect(monitor.pools()).toMatchObject([{ name: 'drizzle', max: 1 }])
    const [first, second] = monitor.inFlight()
    // Postgres.js has sent the second one behind the first, and then the first cannot be cancelled.
    if (second.state === 'waiting')
      expect(await monitor.cancel(first.id)).toMatchObject({ outcome: 'cancelled' })
    else await monitor.terminate(first.id)
    expect((await outcome).error).toBeDefined()
    await waiting
    await expect.poll(running).toEqual([])
    await monitor.run({ route: 'GET /' }, () => db.select().from(people))
    expect(await monitor.explain(ended.at(-1).id)).toMatchObject({ outcome: 'ok' })
  })

  test('a statement counts once, for the monitor that watches its pool now', async () => {
    const { db, client, people, monitor, ended } = await openDrizzle(target)
    monitor.watch(client)
    monitor.watch(db)
    await db.select().from(people)
    monitor.close()
    await db.select().from(people)
    const next = recording({ callSites: true })
    next.monitor.watch(client)
    await db.select().from(people)
    await db.transaction(() =>
      client.unsafe ? client.unsafe('select 2') : client.query('select 2'),
    )
    expect(ended).toHaveLength(1)
    expect(said(next.ended)[0]).toEqual(['drizzle', 'select', 'await db.select().from(people)'])
    expect(next.ended.filter(({ source }) => source !== 'drizzle').map((each) => each.sql)).toEqual(
      ['select 2'],
    )
  })

  test('calls on the outer client, and waits, are found in a transaction', async () => {
    const app = await openDrizzle(target)
    const { db, people, orders } = app
    const findings = await findingsOf(app, () =>
      db.transaction(async (tx) => {
        await tx.update(orders).set({ quantity: 9 }).where(eq(orders.id, 1))
        await db.select().from(people)
        await db.transaction((other) => other.select().from(orders), {
          isolationLevel: 'read committed',
        })
        await sleep(1050)
      }),
    )
    expect(findings.map(({ kind, callSite }) => [kind, codeAt(callSite)]).sort()).toEqual([
      ['outside-transaction', 'await db.select().from(people)'],
      ['outside-transaction', expect.stringContaining('await db.transaction((other)')],
      ['waits-in-transaction', 'db.transaction(async (tx) => {'],
    ])
    expect(findings.map(({ message }) => message).join()).toContain('began a second transaction')
    expect(findings.map(({ fix }) => fix).join()).toContain('own client, `tx`')
  })

  test.for(['query', 'transaction'])('a self-deadlock by a %s is named', async (kind) => {
    const { db, people, monitor } = await openDrizzle(target, { pool: 1 })
    const outer = []
    const done = new AbortController()
    const holder = db.transaction(async () => {
      outer.push(
        settled(kind === 'query' ? db.select().from(people) : db.transaction(async () => {})),
      )
      await once(done.signal, 'abort')
    })
    await expect.poll(() => monitor.connections()).toMatchObject([{ waitsForPool: true }])
    expect(codeAt(monitor.connections()[0].callSite)).toContain('const holder')
    const queued = settled(db.$count(people))
    await expect.poll(() => monitor.inFlight().at(-1)?.operation).toBe('$count')
    expect((await monitor.diagnose(monitor.inFlight().at(-1).id)).summary).toContain(
      'self-deadlock',
    )
    done.abort()
    await Promise.all([holder, ...outer, queued])
  })
})

test('on a single connection, the outer client is inside the transaction', async () => {
  const app = await openDrizzle(pgClient)
  const { db, people } = app
  expect(await findingsOf(app, () => db.transaction(() => db.select().from(people)))).toEqual([])
  expect(verbs(app.ended)).toEqual(['begin', 'select', 'commit'])
})

test.for(pools.filter(({ database }) => database === 'mysql'))(
  '$name: an iterator has its line',
  async (target) => {
    const { db, people, ended } = await openDrizzle(target, { callSites: true })
    const names = []
    for await (const { name } of db.select().from(people).iterator()) names.push(name)
    expect([names.length, said(ended)]).toEqual([3, named(['select', '.iterator()'])])
  },
)

test.for(betterSqlite)('$name: synchronous calls stay so, and can be explained', async (target) => {
  const { db, people, monitor, ended } = await openDrizzle(target, { callSites: true })
  const names = db.transaction((tx) => {
    tx.transaction((inner) => inner.update(people).set({ name: 'A' }).where(eq(people.id, 1)).run())
    return [tx.select().from(people).get().name, tx.query.people.findMany().sync()[1].name]
  })
  expect([names, verbs(ended)]).toEqual([
    ['A', 'Bo'],
    ['savepoint', 'update', 'release', 'select', 'select'],
  ])
  expect(said(ended.slice(3))).toEqual(
    named(['select', 'tx.select()'], ['people.findMany', '.sync()']),
  )
  expect((await monitor.explain(ended[3].id)).plan).toContain('SCAN')
  expect(ended).toHaveLength(5)
})

test('a batch shows each of its statements', async () => {
  const { db, people, monitor, ended } = await openDrizzle(libsql, { callSites: true })
  const [, rows] = await db.batch([
    db.insert(people).values({ email: 'di@example.com', name: 'Di' }),
    db.query.people.findMany(),
    db.run(sql`delete from orders where id = ${1}`),
  ])
  expect([rows.length, verbs(ended), ended.map((each) => each.rows)]).toEqual([
    4,
    ['insert', 'select', 'delete'],
    [1, 4, 1],
  ])
  expect(said(ended)[2]).toEqual(...named(['batch', 'db.batch([']))
  expect((await monitor.explain(ended[1].id)).plan).toContain('SCAN')
  expect(ended).toHaveLength(3)
})

test.skipIf(isVersion1).for([pgDriver, libsql])(
  '$name: a read from Drizzle’s cache is no statement',
  async (target) => {
    const kept = new Map()
    const cache = {
      strategy: () => 'all',
      get: async (key) => kept.get(key),
      put: async (key, rows) => void kept.set(key, rows),
      onMutate: async () => kept.clear(),
    }
    const { db, people, ended } = await openDrizzle(target, { callSites: true, config: { cache } })
    for (const _ of range(2)) expect(await db.select().from(people)).toHaveLength(3)
    await db.update(people).set({ name: 'A' })
    expect(said(ended)).toEqual(named(['select', 'db.select()'], ['update', 'db.update(']))
  },
)

test('a proxy is recorded, and once if its pool is watched too', async () => {
  const pool = pgPool((await createDatabase('postgres')).config)
  const { monitor, ended, errors } = recording()
  const logged = []
  const send = (text, values) => pool.query({ text, values, rowMode: 'array' })
  const db = monitor.watch(onProxy(send, { logger: { logQuery: (text) => logged.push(text) } }))
  const { people } = shopOn('postgres')
  await db.select().from(people)
  monitor.watch(pool)
  await db.select().from(people)
  expect(ended).toMatchObject(
    range(2).map(() => ({ source: 'drizzle', operation: 'select', rows: 3 })),
  )
  expect([logged.length, errors]).toEqual([2, []])
})

test('a driver that shows nothing is named in a warning', async () => {
  const { db, people, errors } = await openDrizzle(libsql)
  const { prepareQuery } = db.session
  db.session.prepareQuery = function (...args) {
    return Object.assign(prepareQuery.apply(this, args), { logger: { logQuery() {} } })
  }
  expect(await db.select().from(people)).toHaveLength(3)
  expect(errors.splice(0).join()).toMatch(/drizzle-orm .* its statements are not recorded/)
})

test('replicas are watched with their primary, and other databases are left alone', async () => {
  const { config } = await createDatabase('postgres')
  const [primary, replica, other] = range(3).map(() => onPg({ client: pgPool(config) }))
  const { monitor, ended, errors } = recording({ callSites: true })
  const db = monitor.watch(withReplicas(primary, [replica]), { name: 'shop' })
  const { people } = shopOn('postgres')
  await (db.$replica ?? db).select().from(people)
  await db.update(people).set({ name: 'A' })
  await other.select().from(people)
  expect(said(ended)).toEqual(named(['select', '.select()'], ['update', 'db.update(']))
  expect([monitor.pools().map(({ name, total }) => [name, total]), errors]).toEqual([
    [
      ['shop', 1],
      ['shop replica', 1],
    ],
    [],
  ])
})

test('a fix names the table that is compared, by the keys that its queries show', async () => {
  const app = await openDrizzle(pgDriver, { config: { schema: undefined, relations: undefined } })
  const { db, people, orders } = app
  const fixOf = async (query) =>
    (await findingsOf(app, () => Promise.all(range(3).map(query)))).map(({ fix }) => fix).join()
  const joined = () => db.select().from(people).innerJoin(orders, eq(orders.userId, people.id))
  expect(await fixOf((id) => joined().where(eq(orders.id, id)))).toContain(
    'inArray(orders.id, values)',
  )
  expect(await fixOf((id) => db.$count(orders, eq(orders.userId, id)))).toContain(
    '.groupBy(orders.userId)',
  )
})

test.skipIf(isVersion1)('a column that is named by `casing` is known by its key', async () => {
  const app = await openDrizzle(pgDriver, { config: { schema: undefined, casing: 'snake_case' } })
  const orders = pgTable('orders', { userId: integer() })
  const read = (id) => app.db.select().from(orders).where(eq(orders.userId, id))
  const [{ fix }] = await findingsOf(app, () => Promise.all(range(3).map(read)))
  expect(fix).toContain('inArray(orders.userId, values)')
})
