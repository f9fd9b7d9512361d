import { setTimeout as sleep } from 'node:timers/promises'
import { PrismaPg } from '@prisma/adapter-pg'
import { readReplicas } from '@prisma/extension-read-replicas'
import { Kysely, PostgresAdapter, PostgresQueryCompiler, sql } from 'kysely'
import kyselyExtension from 'prisma-extension-kysely'
import { expect, onTestFinished, test } from 'vitest'
import { followBatch } from '../../src/orms/prisma/internals.js'
import { adapterFor, everywhere, pgPool, prismaClient, recording, settled } from '../support/app.js'
import { createDatabase } from '../support/databases.js'

const operations = (statements) =>
  statements.filter(({ kind }) => kind !== 'transaction').map(({ operation }) => operation)

const ways = [
  { way: '$extends', attach: (client, monitor) => client.$extends(monitor) },
  { way: 'watch', attach: (client, monitor) => monitor.watch(client) },
]

async function shop(options = {}) {
  const database = await createDatabase('postgres')
  const connect = (adapter = new PrismaPg(database.config)) => prismaClient('postgres', adapter)
  return { ...database, ...recording(options), connect, base: await connect() }
}

test.for(everywhere.filter(({ orm }) => orm === 'prisma'))(
  '$name: watch monitors a client in place, with those extended before and after',
  async (target) => {
    const { config } = await createDatabase(target.database)
    const { monitor, ended, errors } = recording()
    const log = [{ emit: 'event', level: 'query' }]
    const base = await prismaClient(target.database, adapterFor(target, config), { log })
    const before = base.$extends({})
    await base.user.count()
    expect(monitor.watch(base, { name: 'main' })).toBe(base)
    const queries = []
    base.$on('query', ({ query }) => queries.push(query))
    await base.user.count()
    await before.order.count()
    await base.$extends({}).$transaction((tx) => tx.product.count())
    await base.$extends(monitor).user.findMany()
    expect(operations(ended)).toEqual([
      'User.count',
      'Order.count',
      'Product.count',
      'User.findMany',
    ])
    expect([queries.length > 3, errors]).toEqual([true, []])
    if (target.database !== 'sqlite') expect(monitor.pools()).toMatchObject([{ name: 'main' }])
    monitor.close()
    expect(await base.user.count()).toBe(3)
  },
)

test('a subclass watches itself, and gets scopes and call sites', async () => {
  const { config, monitor, ended, running } = await shop({ callSites: true })
  const { PrismaClient } = await import('../../prisma/generated/postgres/client.ts')
  class Service extends PrismaClient {
    constructor() {
      super({ adapter: new PrismaPg(config) })
      monitor.watch(this)
    }
    customers() {
      return this.user.count()
    }
  }
  const service = new Service()
  onTestFinished(() => service.$disconnect())
  expect(await service.customers()).toBe(3)
  await service.$transaction((tx) => tx.order.count())
  for (const { callSite } of ended) expect(callSite).toMatch(/prisma-in-place.test.ts:\d+$/)
  const hang = () => service.$executeRaw`select pg_sleep(30)`
  await expect(monitor.run({ timeoutMs: 100 }, hang)).rejects.toMatchObject({ reason: 'timeout' })
  await expect.poll(running).toEqual([])
})

const softDelete = (base) => ({
  query: {
    order: { deleteMany: ({ args }) => base.order.updateMany({ ...args, data: { quantity: 0 } }) },
  },
})

test('an extension that calls the base client brings a warning, whose fix works', async () => {
  for (const order of ['monitor last', 'monitor first']) {
    const { base, monitor, ended, errors } = await shop()
    const prisma =
      order === 'monitor last'
        ? base.$extends(softDelete(base)).$extends(monitor)
        : base.$extends(monitor).$extends(softDelete(base))
    await prisma.user.count()
    expect(errors).toEqual([])
    await prisma.order.deleteMany()
    await prisma.order.deleteMany()
    expect(errors).toMatchObject([{ message: expect.stringContaining('watch(base)') }])
    monitor.watch(base)
    await prisma.order.deleteMany()
    expect(operations(ended)).toEqual(['User.count', 'Order.updateMany'])
    const signal = AbortSignal.abort()
    await expect(monitor.run({ signal }, () => prisma.order.deleteMany())).rejects.toBe(
      signal.reason,
    )
  }
})

test.for(ways)('$way: the reads of replicas are seen, in either order', async ({ attach }) => {
  for (const order of ['monitor last', 'monitor first']) {
    const { base, connect, monitor, errors } = await shop()
    const replicas = [await connect(), await connect(), await connect()]
    await replicas[0].user.count()
    const extension = readReplicas({ replicas })
    const prisma =
      order === 'monitor last'
        ? attach(base.$extends(extension), monitor)
        : attach(base, monitor).$extends(extension)
    const { statements } = await monitor.capture(async () => {
      for (let read = 0; read < 20; read++) await prisma.user.findMany()
    })
    expect([operations(statements), errors]).toEqual([Array(20).fill('User.findMany'), []])
  }
})

test.for([...ways, { way: 'the plugin alone', attach: (client) => client }])(
  '$way: a statement of prisma-extension-kysely counts once, and can be cancelled',
  async ({ attach, way }) => {
    const outcomes = []
    const { base, monitor, ended, errors, running } = await shop()
    const dialectOn = (driver) => ({
      createDriver: () => driver,
      createAdapter: () => new PostgresAdapter(),
      createQueryCompiler: () => new PostgresQueryCompiler(),
    })
    const kysely = (driver) => new Kysely({ dialect: dialectOn(driver), plugins: [monitor] })
    const prisma = attach(base, monitor).$extends(kyselyExtension({ kysely }))
    const users = (db) => db.selectFrom('users').select('name').where('id', '<', 3).execute()
    expect(await users(prisma.$kysely)).toHaveLength(2)
    await prisma.$transaction((tx) => Promise.all([users(tx.$kysely), users(tx.$kysely)]))
    const reads = ended.filter(({ kind }) => kind === 'read')
    expect(reads).toMatchObject(Array(3).fill({ operation: 'selectFrom', rows: 2, state: 'ok' }))

    const hang = () => sql`select pg_sleep(30)::text`.execute(prisma.$kysely)
    await expect(monitor.run({ timeoutMs: 200 }, hang)).rejects.toMatchObject({ reason: 'timeout' })
    await expect.poll(running).toEqual([])
    const signal = AbortSignal.abort()
    const write = () => prisma.$kysely.deleteFrom('orders').execute()
    await expect(monitor.run({ signal }, write)).rejects.toBe(signal.reason)
    await sleep(50)
    expect(await prisma.$kysely.selectFrom('orders').selectAll().execute()).toHaveLength(3)
    expect(ended.filter(({ state }) => state === 'cancelled')).toHaveLength(2)
    expect(errors).toEqual([])

    // A transaction that the monitor does not know cannot cancel, and must not say that it has.
    await settled(
      prisma.$transaction(async ({ $kysely: db }) => {
        const sleeping = settled(sql`select pg_sleep(0.5)::text`.execute(db))
        await expect.poll(running).toHaveLength(1)
        const { outcome } = await monitor.cancel(monitor.inFlight()[0].id)
        await sleeping
        outcomes.push([outcome, (await running()).length, ended.at(-1).state])
      }),
    )
    expect(outcomes).toEqual([
      way === 'the plugin alone' ? ['unsupported', 0, 'ok'] : ['cancelled', 0, 'cancelled'],
    ])
  },
)

test.for(ways)(
  '$way: an adapter’s subclass is never constructed, and no batch is split',
  async ({ attach }) => {
    const { config, connect, monitor, ended, errors } = await shop()
    const pool = pgPool(config)
    let made = 0
    class Own extends PrismaPg {
      constructor() {
        super(pool, { disposeExternalPool: true })
        made++
      }
      async connect() {
        await sleep(50)
        return super.connect()
      }
    }
    const base = await connect(new Own())
    await base.user.count()
    const tenant = {
      query: {
        async $queryRaw({ args, query }) {
          const setting = base.$executeRaw`select set_config('app.tenant', 'a', true)`
          return (await base.$transaction([setting, query(args)]))[1]
        },
      },
    }
    const prisma = attach(base.$extends(tenant), monitor)
    expect(await prisma.$queryRaw`select current_setting('app.tenant', true) as tenant`).toEqual([
      { tenant: 'a' },
    ])
    expect([made, pool.ending]).toEqual([1, false])
    expect(operations(ended)).toContain('$queryRaw')
    expect(errors.filter(({ message }) => !message.includes('watch(base)'))).toEqual([])
  },
)

test.for(ways)(
  '$way: of two clients on one adapter, the one that had connected is seen',
  async ({ attach }) => {
    const { config, connect, monitor, ended, errors } = await shop()
    const adapter = new PrismaPg(config)
    const [early, late] = [await connect(adapter), await connect(adapter)]
    await early.user.count()
    const clients = [attach(early, monitor), attach(late, monitor)]
    await clients[1].order.count()
    await clients[0].product.count()
    expect([operations(ended), errors]).toEqual([['Order.count', 'Product.count'], []])
  },
)

test.for(ways)(
  '$way: with callSites, a transaction’s client has the members that it had',
  async ({ attach }) => {
    const { base, connect, monitor } = await shop({ callSites: true })
    const members = (tx) =>
      ['$extends', '$transaction', '$on', '$queryRaw', '$queryRawNothing'].map(
        (name) => typeof tx[name],
      )
    const unmonitored = await (await connect()).$transaction(async (tx) => members(tx))
    expect(await attach(base, monitor).$transaction(async (tx) => members(tx))).toEqual(unmonitored)
  },
)

test('a release that is too old is named, with the oldest that works', async () => {
  const { monitor, errors } = recording()
  const client = { $extends: () => client, $connect() {}, _clientVersion: '5.9.1' }
  monitor.watch(client)
  expect(errors).toMatchObject([{ message: expect.stringMatching(/5\.9\.1.*5\.22 or later/) }])
})

test('a batch’s current request is unknown unless the engine takes them in turn', async () => {
  const requests = [0, 1, 2].map(() => ({ protocolQuery: { modelName: 'User', action: 'count' } }))
  const current = followBatch(requests)
  const read = (index) => [
    requests[index].protocolQuery.modelName,
    requests[index].protocolQuery.action,
  ]
  JSON.stringify(requests)
  expect(current()).toBeUndefined()
  await sleep(0)
  read(2)
  expect(current()).toBeUndefined()
  for (const index of [0, 1, 2]) {
    read(index)
    expect(current()).toBe(index)
    await sleep(0)
  }
})
