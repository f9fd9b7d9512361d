import { PrismaPg } from '@prisma/adapter-pg'
import { expect, test } from 'vitest'
import {
  adapterFor,
  everywhere,
  open,
  pgPool,
  prismaClient,
  recording,
  settled,
  verbs,
} from '../support/app.js'
import { createDatabase } from '../support/databases.js'

const targets = everywhere.filter(({ orm }) => orm === 'prisma')
const [postgres] = targets
const work = (statements) => statements.filter(({ kind }) => kind !== 'transaction')
const operations = (statements) => statements.map(({ operation }) => operation)

test.for(targets)('$name: model calls carry their operation, dates and numbers', async (target) => {
  const { prisma, monitor, ended } = await open(target)
  const where = { addedOn: { gt: new Date('2013-04-26') }, price: { lt: 200 } }
  expect(await prisma.product.findMany({ where, take: 5 })).toHaveLength(2)
  expect(prisma.$monitor).toBe(monitor)
  expect(ended).toMatchObject([{ operation: 'Product.findMany', source: 'prisma', rows: 2 }])
  const date =
    target.database === 'sqlite' ? "'2013-04-26T00:00:00.000+00:00'" : "DATE '2013-04-26'"
  expect(ended[0].filledSql).toContain(`> ${date} AND`)
  expect(ended[0].filledSql).toMatch(/< 200\).* LIMIT 5/)
})

test.for(targets)('$name: a nested write is recorded with its transaction', async (target) => {
  const { prisma, ended } = await open(target)
  const orders = { create: [{ productId: 1, quantity: 1 }] }
  await prisma.user.create({ data: { email: 'di@example.com', name: 'Di', orders } })
  expect(verbs(ended).filter((verb) => verb !== 'select')).toEqual([
    'begin',
    'insert',
    'insert',
    'commit',
  ])
  expect(new Set(operations(ended))).toEqual(new Set(['User.create']))
  expect(new Set(ended.map(({ transactionId }) => transactionId)).size).toBe(1)
})

test.for(targets)('$name: each member of a batch keeps its own operation', async (target) => {
  const { prisma, ended } = await open(target)
  await prisma.$transaction([
    prisma.user.count(),
    prisma.$executeRaw`delete from orders`,
    prisma.product.findMany(),
  ])
  await prisma.$transaction([prisma.$queryRaw`select 1`, prisma.order.count()])
  await prisma.$transaction((tx) => Promise.all([tx.user.findMany(), tx.order.count()]))
  expect(operations(work(ended))).toEqual([
    ...['User.count', '$executeRaw', 'Product.findMany'],
    ...['$queryRaw', 'Order.count', 'User.findMany', 'Order.count'],
  ])
  expect(operations(ended).filter((name) => name === '$transaction')).toHaveLength(6)
  expect(ended.filter(({ shared }) => shared)).toEqual([])
})

test.for(targets)(
  '$name: a client that had connected is monitored, and its base is not',
  async (target) => {
    const { config } = await createDatabase(target.database)
    const base = await prismaClient(target.database, adapterFor(target, config))
    const stranger = await prismaClient(target.database, adapterFor(target, config))
    await base.user.count()
    const { monitor, ended, errors } = recording()
    const prisma = base.$extends(monitor).$extends(monitor)
    await prisma.product.count()
    await base.user.count()
    await base.$transaction((tx) => tx.user.count())
    await prisma.$transaction((tx) => tx.order.count().then(() => stranger.user.count()))
    expect(operations(ended)).toEqual([
      'Product.count',
      '$transaction',
      'Order.count',
      '$transaction',
    ])
    await prisma.$disconnect()
    await prisma.product.count()
    expect(ended).toHaveLength(5)
    expect(errors).toEqual([])
  },
)

test('a client that had connected can be cancelled', async () => {
  const app = await open(postgres)
  const base = await prismaClient('postgres', new PrismaPg(pgPool(app.config)))
  await base.user.count()
  const stuck = await app.stuck((sql) => base.$extends(app.monitor).$queryRawUnsafe(sql))
  expect(await app.monitor.cancel(stuck.id)).toEqual({ outcome: 'cancelled' })
})

test('isolation levels and nested transactions are recorded', async () => {
  const { prisma, ended } = await open(postgres)
  const nested = (tx) => settled(tx.$transaction(() => Promise.reject(new Error('undo'))))
  await prisma.$transaction(nested, { isolationLevel: 'Serializable' })
  expect(verbs(ended)).toEqual(['begin', 'set', 'savepoint', 'rollback', 'release', 'commit'])
  expect(ended.every(({ kind, transactionId }) => kind === 'transaction' && transactionId)).toBe(
    true,
  )
})

test('in a queued pool, each statement has its own caller’s tags', async () => {
  const { prisma, monitor, ended } = await open(postgres, { pool: 1 })
  const call = (n) => monitor.run({ tags: { n } }, () => prisma.$queryRaw`select ${n}::int`)
  await Promise.all([1, 2, 3, 4].map(call))
  expect(ended.map(({ tags, filledSql }) => [tags.n, filledSql])).toEqual(
    [1, 2, 3, 4].map((n) => [n, `select ${n}::int`]),
  )
})

async function lockedUsers() {
  const app = await open(postgres)
  await app.prisma.user.count()
  await app.ask('begin; lock table users')
  const request = (id, find = (where) => app.prisma.user.findUnique({ where })) => {
    const controller = new AbortController()
    const options = { signal: controller.signal, tags: { id, route: '/user' } }
    return { controller, outcome: settled(app.monitor.run(options, () => find({ id }))) }
  }
  return { app, request }
}

test('aborting one of two merged requests does not fail the other', async () => {
  const { app, request } = await lockedUsers()
  const [first, second] = [request(1), request(2)]
  const statement = await app.find(' IN ')
  expect(statement).toMatchObject({ shared: true, operation: 'User.findUnique' })
  expect(statement.tags).toEqual({ route: '/user' })
  first.controller.abort()
  expect((await first.outcome).error).toBe(first.controller.signal.reason)
  expect(app.monitor.inFlight()).toMatchObject([{ state: 'running' }])
  await app.ask('commit')
  expect((await second.outcome).value.name).toBe('Bo')
})

test('a merged statement is cancelled when its last request has left', async () => {
  const { app, request } = await lockedUsers()
  const requests = [request(1), request(2)]
  await app.find(' IN ')
  for (const { controller } of requests) controller.abort()
  for (const { controller, outcome } of requests)
    expect((await outcome).error).toBe(controller.signal.reason)
  await expect.poll(() => app.ended.at(-1).state).toBe('cancelled')
  await expect.poll(() => app.running()).toEqual([])
})

test('a timeout or an unmonitored caller in a merge harms nobody else', async () => {
  const { app } = await lockedUsers()
  const find = (client, id) => client.user.findUnique({ where: { id } })
  const hasty = settled(app.monitor.run({ timeoutMs: 100 }, () => find(app.prisma, 1)))
  const patient = settled(find(app.base, 2))
  expect((await hasty).error.reason).toBe('timeout')
  await app.ask('commit')
  expect((await patient).value.name).toBe('Bo')
})

test('requests that share a tick but not a statement keep their own signal', async () => {
  const { app, request } = await lockedUsers()
  await app.ask('lock table products')
  const user = request(1)
  const product = request(2, (where) => app.prisma.product.findUnique({ where }))
  expect(await app.find('products')).toMatchObject({
    operation: 'Product.findUnique',
    tags: { id: 2 },
  })
  user.controller.abort()
  await user.outcome
  await app.ask('commit')
  expect((await product.outcome).value.code).toBe('P134Q')
})

test('requests that Prisma puts in one transaction do not fail each other', async () => {
  const { app, request } = await lockedUsers()
  const find = (where) =>
    app.prisma.user.findUnique({ where: { ...where, name: { contains: '' } } })
  const [first, second] = [request(1, find), request(2, find)]
  expect(await app.find('LIKE')).toMatchObject({
    tags: { id: 1 },
    transactionId: expect.any(String),
  })
  first.controller.abort()
  await first.outcome
  await app.ask('commit')
  expect((await second.outcome).value.name).toBe('Bo')
  expect(work(app.ended).at(-1).tags.id).toBe(2)
})

test('an aborted batch transaction rejects with the reason and rolls back', async () => {
  const app = await open(postgres)
  const controller = new AbortController()
  const { signal } = controller
  const batch = (sql) =>
    app.prisma.$transaction([app.prisma.order.deleteMany(), app.prisma.$queryRawUnsafe(sql)])
  const stuck = await app.stuck((sql) => app.monitor.run({ signal }, () => batch(sql)))
  controller.abort()
  expect((await stuck.outcome).error).toBe(signal.reason)
  expect(await app.prisma.order.count()).toBe(3)
})

test('works before and after other extensions', async () => {
  const { base, monitor, ended } = await open(postgres)
  const onlyAda = {
    query: { user: { findMany: ({ args, query }) => query({ ...args, where: { name: 'Ada' } }) } },
    result: { user: { shout: { needs: { name: true }, compute: ({ name }) => `${name}!` } } },
  }
  for (const client of [
    base.$extends(onlyAda).$extends(monitor),
    base.$extends(monitor).$extends(onlyAda),
  ]) {
    expect((await client.user.findMany()).map(({ shout }) => shout)).toEqual(['Ada!'])
    expect(client.$monitor).toBe(monitor)
  }
  expect(operations(ended)).toEqual(['User.findMany', 'User.findMany'])
})

test('two monitors on one base client each see their own calls', async () => {
  const { base, prisma, ended } = await open(postgres)
  const other = recording()
  await Promise.all([prisma.user.count(), base.$extends(other.monitor).order.count()])
  expect([operations(ended), operations(other.ended)]).toEqual([['User.count'], ['Order.count']])
})

test('watch(adapter) records and cancels, and keeps signals off what may be shared', async () => {
  const app = await open(postgres)
  const prisma = await prismaClient(
    'postgres',
    app.monitor.watch(new PrismaPg(app.config), { name: 'main' }),
  )
  await prisma.$transaction((tx) => tx.user.count())
  expect(verbs(app.ended)).toEqual(['begin', 'select', 'commit'])
  expect(app.monitor.pools()).toMatchObject([{ name: 'main', max: 10 }])

  const controller = new AbortController()
  const { signal } = controller
  const stuck = await app.stuck((sql) =>
    app.monitor.run({ signal }, () => prisma.$queryRawUnsafe(sql)),
  )
  controller.abort()
  expect((await stuck.outcome).error).toBe(signal.reason)
  const find = (id) => prisma.user.findUnique({ where: { id } })
  const [, bystander] = await Promise.all([app.monitor.run({ signal }, () => find(1)), find(2)])
  expect(bystander.name).toBe('Bo')
  expect(app.errors).toMatchObject([{ message: expect.stringContaining('$extends') }])

  app.ended.length = 0
  await prisma.$extends(app.monitor).user.count()
  expect(operations(app.ended)).toEqual(['User.count'])
})

/** pg behind an adapter that the monitor has never heard of. */
const unknownAdapter = (config) => ({
  provider: 'postgres',
  adapterName: 'adapter-unknown',
  connect: async () =>
    Object.assign(await new PrismaPg(config).connect(), { adapterName: 'adapter-unknown' }),
})

test('an unknown adapter is listed and timed, and says once that it cannot cancel', async () => {
  const app = await open(postgres)
  const prisma = (await prismaClient('postgres', unknownAdapter(app.config))).$extends(app.monitor)
  await prisma.$transaction((tx) => tx.user.count())
  const sleeping = settled(prisma.$queryRawUnsafe(app.sleep(0.5)))
  const outcome = await app.monitor.cancel((await app.find('sleep')).id)
  expect(outcome).toEqual({
    outcome: 'unsupported',
    reason: expect.stringContaining('adapter-unknown'),
  })
  expect((await sleeping).value).toHaveLength(1)
  expect(verbs(app.ended)).toEqual(['begin', 'select', 'commit', 'select'])
  expect(app.errors).toMatchObject([{ message: expect.stringContaining('monitor.watch') }])
})

test('says so when it cannot see a client’s SQL', async () => {
  const { config } = await createDatabase('postgres')
  const { monitor, errors } = recording()
  const accelerated = await prismaClient('postgres', undefined, {
    accelerateUrl: 'prisma://127.0.0.1/?api_key=x',
  })
  expect(accelerated.$extends(monitor).$monitor).toBe(monitor)
  const connected = await prismaClient('postgres', unknownAdapter(config))
  await connected.user.count()
  expect(await connected.$extends(monitor).user.count()).toBe(3)
  expect(errors.slice(0, 2).map(({ message }) => message)).toEqual([
    expect.stringContaining('Accelerate'),
    expect.stringContaining('monitor.watch(adapter)'),
  ])
})

test.for(targets)(
  '$name: aborting a nested transaction leaves the outer one usable',
  async (target) => {
    const { prisma, monitor } = await open(target)
    const controller = new AbortController()
    const inner = async (tx) => {
      await tx.order.deleteMany()
      controller.abort()
      await tx.order.count()
    }
    const left = await prisma.$transaction(async (tx) => {
      const { error } = await settled(
        monitor.run({ signal: controller.signal }, () => tx.$transaction(inner)),
      )
      expect(error).toBe(controller.signal.reason)
      return tx.order.count()
    })
    expect(left).toBe(3)
  },
)
