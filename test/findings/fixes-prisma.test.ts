// Each fix is made into code from its own text, and runs beside its loop.
import { describe, expect, test } from 'vitest'
import { everywhere, open } from '../support/app.js'
import { range } from '../support/findings.js'
import { evaluate, expectAim, expectSameWrites, fillShop, KEYS, runLoop } from '../support/fixes.js'

const byId = { id: 'asc' }
const newest = { id: 'desc' }

/** The arguments that a piece of a fix stands for. Each … comes from the loop's call. */
const argsOf = (code, call, values) =>
  evaluate(`{ ${code.replace(/(\w+): …/g, '$1: own.$1')} }`, {
    own: { ...call, ...call.where },
    values,
  })

const modelOf = (prisma, name) => prisma[name.toLowerCase()]

async function batchIn(fix, prisma, call, values) {
  const [, model, method, code] = /one (\w+)\.(\w+) with `(.+?)`/.exec(fix)
  const args = argsOf(code, call, values)
  const [, missing] = /must select `(\w+)`/.exec(fix) ?? []
  if (missing) args.select = { ...args.select, [missing]: true }
  const [key] = Object.keys(args.where)
  return { key, missing, rows: await modelOf(prisma, model)[method](args) }
}

/** What the edited read of the parents loads for each of them. */
async function loadedBy(fix, prisma, call, parentArgs) {
  const [, code, inside, model] = /^Add `(.+?)` to (?:the `(\w+)` of )?(\w+)\.findMany/.exec(fix)
  const added = argsOf(code, call)
  const edit = inside ? { [inside]: { ...parentArgs[inside], ...added } } : added
  const [relation] = Object.keys(inside ? added : added.include)
  const parents = await modelOf(prisma, model).findMany({ ...parentArgs, ...edit })
  return parents.map((parent) => parent[relation])
}

describe.for(everywhere.filter(({ orm }) => orm === 'prisma'))('$name', (target) => {
  async function shop() {
    const app = await open(target)
    await fillShop(app, target.database)
    const { prisma } = app
    /** `call` is a model, a method, and the arguments for a key. `parent` is a model, arguments and the key's field. */
    const loop = async ([model, method, args], parent) => {
      const [parentModel, more, field = 'id'] = parent ?? []
      const parentArgs = { orderBy: byId, ...more }
      const parents = () => prisma[parentModel].findMany(parentArgs)
      const keys = parent ? (await parents()).map((row) => row[field]) : [...KEYS, 99]
      const call = (key) => prisma[model][method](args(key))
      const { fix, results } = await runLoop(app, call, keys, parent && parents)
      return {
        fix,
        results,
        keys,
        batch: () => batchIn(fix, prisma, args(0), keys),
        loaded: () => loadedBy(fix, prisma, args(0), parentArgs),
      }
    }
    return { ...app, loop }
  }
  const shares = ({ key, missing, rows }, keys) =>
    keys.map((value) =>
      rows
        .filter((row) => row[key] === value)
        .map((row) => ({ ...row, ...(missing && { [missing]: undefined }) })),
    )
  const ordersOf = (more, where) => [
    'order',
    'findMany',
    (userId) => ({ where: { userId, ...where }, ...more }),
  ]
  const messagesBy = (field) => [
    'message',
    'findMany',
    (id) => ({ where: { [field]: id }, orderBy: byId }),
  ]

  test('a list for each parent keeps its conditions, order and columns', async () => {
    const { loop } = await shop()
    for (const [call, parent] of [
      [ordersOf(), ['user']],
      [ordersOf({ orderBy: newest }, { quantity: { gt: 2 }, productId: 1 }), ['user']],
      [
        ordersOf({ orderBy: byId }, { OR: [{ quantity: 1 }, { product: { code: 'P134Q' } }] }),
        ['user'],
      ],
      [ordersOf({ orderBy: byId, select: { quantity: true } }), ['user']],
      [ordersOf({ orderBy: byId, include: { product: true } }), ['user']],
      [ordersOf({ orderBy: byId, omit: { quantity: true } }), ['user']],
      [ordersOf({ orderBy: byId }), ['user', { select: { id: true } }]],
      [messagesBy('senderId'), ['member']],
      [messagesBy('recipientId'), ['member', { include: { mentor: true } }]],
    ]) {
      const { fix, results, keys, batch, loaded } = await loop(call, parent)
      expect(await loaded(), fix).toEqual(results)
      expect(shares(await batch(), keys), fix).toEqual(results)
    }
  })

  test('a limit for each parent stays with the relation', async () => {
    const { loop } = await shop()
    const { fix, results, loaded } = await loop(ordersOf({ orderBy: newest, take: 3 }), ['user'])
    expect(await loaded()).toEqual(results)
    expect(fix).not.toContain('in: values')
  })

  test('a row for each key', async () => {
    const { loop } = await shop()
    for (const method of ['findUnique', 'findFirst']) {
      const call = ['user', method, (id) => ({ where: { id } })]
      const ofOrders = await loop(call, ['order', {}, 'userId'])
      expect(await ofOrders.loaded()).toEqual(ofOrders.results)
      const { fix, results, keys, batch } = await loop(call)
      expect(shares(await batch(), keys).map(([row = null]) => row)).toEqual(results)
      expect(fix).toContain('a key with no row gives none')
    }
  })

  test('a count or a sum for each key', async () => {
    const { loop } = await shop()
    const where = (userId) => ({ userId, quantity: { gt: 2 } })
    const counts = await loop(['order', 'count', (id) => ({ where: where(id) })], ['user'])
    expect((await counts.loaded()).map(({ orders }) => orders)).toEqual(counts.results)
    const groups = shares(await counts.batch(), KEYS)
    expect(groups.map(([group]) => group?._count ?? 0)).toEqual(counts.results)
    const sums = await loop(
      ['order', 'aggregate', (id) => ({ where: where(id), _sum: { quantity: true } })],
      ['user'],
    )
    expect(shares(await sums.batch(), KEYS).map(([group]) => group?._sum.quantity ?? null)).toEqual(
      sums.results.map(({ _sum }) => _sum.quantity),
    )
  })

  test('a relation that is not certain is not named', async () => {
    const { loop } = await shop()
    const member = ['member', 'findUnique', (id) => ({ where: { id } })]
    for (const [call, parent] of [
      [member, ['message', {}, 'recipientId']],
      [member, ['member']],
      [['member', 'findMany', (mentorId) => ({ where: { mentorId } })], ['member']],
      [['order', 'findMany', (quantity) => ({ where: { quantity }, orderBy: byId })], ['user']],
      [
        ['user', 'findUnique', (id) => ({ where: { id, name: 'Bo' } })],
        ['order', {}, 'userId'],
      ],
      [ordersOf({ orderBy: byId }, { quantity: 1 }), ['user', { include: { orders: true } }]],
    ]) {
      const { fix, results, keys, batch } = await loop(call, parent)
      expect.soft(fix).not.toMatch(/include|^Add/)
      expect(shares(await batch(), keys), fix).toEqual(results.map((rows) => [rows ?? []].flat()))
    }
  })

  test('a read that is no plain look-up gets an aim', async () => {
    const { loop } = await shop()
    const day = (n) => new Date(2013, 4, n)
    const orders = (method, args) => ['order', method, args]
    for (const call of [
      orders('findMany', (id) => ({ where: { user: { id } } })),
      orders('findMany', (id) => ({ where: { id: 1, user: { id } } })),
      ['user', 'findMany', (n) => ({ where: { name: { contains: `${n}` } } })],
      ['product', 'count', (n) => ({ where: { addedOn: { gte: day(n), lt: day(n + 1) } } })],
      orders('count', (userId) => ({ where: { userId }, select: { quantity: true } })),
      orders('findMany', (n) => ({ where: { userId: n, quantity: n } })),
      orders('findMany', (userId) => ({ where: { OR: [{ userId }, { quantity: 1 }] } })),
      orders('findMany', (userId) => ({ where: { NOT: { userId } } })),
      orders('findFirst', (userId) => ({ where: { userId }, orderBy: newest })),
      orders('count', (userId) => ({ where: { userId }, take: 2 })),
      orders('groupBy', (userId) => ({ where: { userId }, by: ['productId'] })),
      ordersOf({ skip: 1 }),
      ordersOf({ distinct: ['productId'] }),
      [
        'user',
        'findUnique',
        (id) => ({ where: { id }, include: { orders: { where: { quantity: id } } } }),
      ],
    ])
      expectAim((await loop(call, ['user'])).fix)
    expectAim((await loop(ordersOf({ take: 3 }))).fix, /limit for each key/)
  })

  test('a key that no list can hold, a call that differs, and a fluent call get an aim', async () => {
    const app = await shop()
    const { sample, user } = app.prisma
    const flags = range(10).map((n) => n % 2 === 0)
    for (const [call, keys] of [
      [(flag) => sample.findMany({ where: { flag } }), flags],
      [(label) => sample.findMany({ where: { label } }), ['a', 'b', 'c', null]],
      [(id) => sample.update({ where: { id }, data: { big: 0, ...(id === 4 && { ratio: 1 }) } })],
      [(id) => user.findUnique({ where: { id } }).orders()],
    ])
      expectAim((await runLoop(app, call, keys)).fix)
  })

  test('parents from another database are not named', async () => {
    const app = await shop()
    const other = await open(target, { monitor: app.monitor })
    const read = (userId) => app.prisma.order.findMany({ where: { userId } })
    const fixAfter = async ({ prisma }) =>
      (await runLoop(app, read, [1, 2, 3], () => prisma.user.findMany())).fix
    expect(await fixAfter(app)).toContain('include')
    expect(await fixAfter(other)).toMatch(/^Make one Order.findMany/)
  })

  test('a walk up a tree gets an aim', async () => {
    const app = await shop()
    let id = 4
    const step = async () => {
      id = (await app.prisma.member.findUnique({ where: { id } })).mentorId
    }
    expectAim((await runLoop(app, step)).fix)
  })

  test('plain writes store the same rows', async () => {
    const app = await shop()
    const { prisma } = app
    const data = { label: 'x' }
    const keys = [1, 2, 3, 2]
    for (const [method, args, values = keys] of [
      ['update', (id) => ({ where: { id }, data })],
      ['updateMany', (id) => ({ where: { id, big: { gt: 1 } }, data })],
      ['delete', (id) => ({ where: { id } }), KEYS],
      ['deleteMany', (big) => ({ where: { big, id: { not: 2 } } })],
    ]) {
      const follow = (fix) => batchIn(fix, prisma, args(0), values)
      const fix = await expectSameWrites(
        app,
        (key) => prisma.sample[method](args(key)),
        follow,
        values,
      )
      expect(fix.includes('does not throw')).toBe(!method.endsWith('Many'))
    }
    const rows = KEYS.map((n) => ({ id: 10 + n, label: `${n}` }))
    await expectSameWrites(
      app,
      (n) => prisma.sample.create({ data: rows[n - 1] }),
      (fix) => prisma.sample[[...fix.matchAll(/make one (\w+)/g)].at(-1)[1]]({ data: rows }),
    )
  })

  test('the time that Prisma gives each update is no value of the row’s own', async () => {
    const app = await shop()
    const { fix } = await runLoop(app, async (id) => {
      await new Promise((resolve) => setTimeout(resolve, 2))
      await app.prisma.member.update({ where: { id }, data: { rank: 2 } })
    })
    expect((await batchIn(fix, app.prisma, { data: { rank: 2 } }, KEYS)).rows).toEqual({ count: 4 })
  })

  test('a write that one call would do otherwise gets an aim', async () => {
    const app = await shop()
    const { sample, user, order } = app.prisma
    const row = { quantity: 1, productId: 1 }
    const upsert = (id, key) =>
      sample.upsert({ where: { id }, create: { id: key }, update: { label: 'x' } })
    for (const [call, words] of [
      [(id) => upsert(id, id), /changes those that exist/],
      [(n) => upsert(20 + n, 30 + n), /changes those that exist/],
      [
        (id) => order.update({ where: { id }, data: { quantity: { decrement: 1 } } }),
        /counts twice/,
      ],
      [
        (id) => order.updateMany({ where: { id }, data: { quantity: { multiply: 2 } } }),
        /counts twice/,
      ],
      [(id) => order.update({ where: { id }, data: { quantity: id } }), /its own values/],
      [(id) => order.updateMany({ where: { user: { id } }, data: { quantity: 1 } })],
      [(id) => user.update({ where: { id }, data: { orders: { create: row } } })],
      [(id) => user.update({ where: { id }, data: { orders: { deleteMany: { id: 999 } } } })],
      [(n) => user.create({ data: { email: `${n}`, name: 'x', orders: { create: row } } })],
      [
        (id) =>
          order.create({
            data: {
              quantity: 1,
              user: { connect: { id } },
              product: { connect: { id: 1 + (id % 3) } },
            },
          }),
      ],
      [(n) => sample.create({ data: { id: 4 + n } }).catch(() => {})],
    ])
      expectAim((await runLoop(app, call, [1, 2, 3, 4])).fix, words)
  })
})
