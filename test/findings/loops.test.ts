import 'sql-monitor/vitest'
import { describe, expect, test } from 'vitest'
import { onPostgres, open } from '../support/app.js'
import { range } from '../support/findings.js'

const [, viaPrisma] = onPostgres
const counts = (findings) => findings.map(({ count }) => count)

describe.for(onPostgres)('$name', (target) => {
  const LOOPS = {
    'calls that read no table': [3, (n) => ['select set_config(?, ?, true)', ['app.a', `${n}`]]],
    'pages by offset': [5, (n) => ['select * from users order by id limit 10 offset ?', [n * 10]]],
    'pages by key': [5, (n) => ['select * from users where id > ? order by id limit 10', [n * 10]]],
    'windows of ids': [5, (n) => ['select * from users where id >= ? and id < ?', [n, n + 1]]],
    'windows with between': [5, (n) => ['select * from users where id between ? and ?', [n, n]]],
    'writes to windows': [5, (n) => ['delete from samples where id >= ? and id < ?', [n, n + 1]]],
    'a loader’s batches for three levels': [
      3,
      (n) => [
        `select * from users where id in (${range(2 ** (n - 1)).fill('?')})`,
        range(2 ** (n - 1)).map((id) => id + n),
      ],
    ],
    'the same with keys of two columns': [
      3,
      (n) => [
        'select * from orders where (id = ? and user_id = 1) or (id = ? and user_id = 2)',
        [n, n + 5],
      ],
    ],
    'the same with arrays': [3, (n) => ['select * from users where id = any(?)', [[n, n + 5]]]],
    'ids in chunks of 25': [
      5,
      (n) => [
        `select * from users where id in (${range(25).fill('?')})`,
        range(25).map((id) => id + n * 25),
      ],
    ],
  }
  test.for(Object.keys(LOOPS))('%s are no N+1', async (name) => {
    const { monitor, query } = await open(target)
    const [length, statement] = LOOPS[name]
    const capture = await monitor.capture(async () => {
      for (const n of range(length)) await query(...statement(n))
    })
    expect(capture.statements).toHaveLength(length)
    expect(capture).toHaveNoNPlusOne({ writes: true })
  })

  const FAULTS = {
    'the latest row before each day': [
      30,
      (n) => ['select * from users where id <= ? order by id desc limit 1', [n]],
    ],
    'a count for each window': [
      3,
      (n) => ['select count(*) from users where id >= ? and id < ?', [n, n + 1]],
    ],
    'a window for each parent': [
      3,
      (n) => ['select * from orders where user_id = ? and id > 0 and id < 9', [n]],
    ],
    'a fixed list for each parent': [
      3,
      (n) => ['select * from orders where user_id = ? and id in (1, 2)', [n]],
    ],
    'a short list for each of ten rows': [
      10,
      (n) => ['select * from users where id in (?, ?)', [n, n + 1]],
    ],
  }
  test.for(Object.keys(FAULTS))('%s is an N+1', async (name) => {
    const { monitor, query } = await open(target)
    const [length, statement] = FAULTS[name]
    const capture = await monitor.capture(async () => {
      for (const n of range(length)) await query(...statement(n))
    })
    expect(counts(capture.nPlusOne)).toEqual([length])
  })

  test('forty look-ups that share two parents are one', async () => {
    const { monitor, query } = await open(target, { nPlusOne: true })
    const heard = []
    monitor.on('nPlusOne', (finding) => heard.push(finding))
    await monitor.run({}, async () => {
      for (const n of range(40)) await query('select * from users where id = ?', [n % 2])
    })
    expect(counts(heard)).toEqual([40])
  })
})

test('Kysely: a helper that three lines call is no loop', async () => {
  const { monitor, db } = await open(onPostgres[0], { callSites: true })
  const transaction = await db.startTransaction().execute()
  for (const from of [db, transaction]) {
    const users = from.selectFrom('users').selectAll()
    const helper = async (id) => await users.where('id', '<>', id).executeTakeFirstOrThrow()
    const thrice = await monitor.capture(async () => {
      await helper(1)
      await helper(2)
      await helper(3)
    })
    const inLoop = await monitor.capture(async () => {
      for (const id of range(3)) await helper(id)
    })
    expect([counts(thrice.nPlusOne), counts(inLoop.nPlusOne)]).toEqual([[], [3]])
  }
  await transaction.rollback().execute()
})

test('a loop is one call site, also through a helper', async () => {
  const { monitor, prisma } = await open(viaPrisma, { callSites: true })
  const helper = async (id) => await prisma.user.findUnique({ where: { id } })
  const found = async (work) => counts((await monitor.capture(work)).nPlusOne)
  const threeLines = async () => {
    await prisma.user.findUnique({ where: { id: 1 } })
    await prisma.user.findUnique({ where: { id: 2 } })
    await prisma.user.findUnique({ where: { id: 3 } })
  }
  const helperThrice = async () => {
    await helper(1)
    await helper(2)
    await helper(3)
  }
  const helperInLoop = async () => {
    for (const id of range(3)) await helper(id)
  }
  expect([await found(threeLines), await found(helperThrice), await found(helperInLoop)]).toEqual([
    [],
    [],
    [3],
  ])
})

test('upserts in a loop are repeated writes, and fail the matcher only on request', async () => {
  const { monitor, prisma } = await open(viaPrisma)
  const capture = await monitor.capture(async () => {
    for (const n of range(30)) {
      const user = { email: `${n}@shop.test`, name: 'a' }
      await prisma.user.upsert({ where: { email: user.email }, create: user, update: user })
    }
  })
  expect(counts(capture.repeatedWrites)).toEqual([30])
  expect(capture).toHaveNoNPlusOne()
  expect(() => expect(capture).toHaveNoNPlusOne({ writes: true })).toThrow(/insert into/i)
})

test('Prisma: merged levels and cursors are no N+1, and a findFirst for each day is one', async () => {
  const { monitor, prisma, ask } = await open(viaPrisma)
  await ask('insert into samples (id, label) select n, n from generate_series(1, 40) n')
  const loop = async (length, step) => {
    const { nPlusOne } = await monitor.capture(async () => {
      for (const n of range(length)) await step(n)
    })
    return counts(nPlusOne)
  }
  const level = (n) =>
    Promise.all([n, n + 10].map((id) => prisma.user.findUnique({ where: { id } })))
  const page = (model, key) => (id) =>
    model.findMany({
      cursor: { id },
      skip: 1,
      take: 2,
      orderBy: [{ [key]: 'desc' }, { id: 'asc' }],
    })
  const latest = (day) =>
    prisma.product.findFirst({
      where: { addedOn: { lte: new Date(2013, 5, day) } },
      orderBy: { addedOn: 'desc' },
    })
  expect(await loop(3, level)).toEqual([])
  expect(await loop(12, page(prisma.order, 'quantity'))).toEqual([])
  expect(await loop(12, page(prisma.sample, 'label'))).toEqual([])
  expect(await loop(30, latest)).toEqual([30])
})

test('Prisma: creates that all connect the same row first are a repeated write', async () => {
  const { prisma, monitor } = await open(onPostgres[1])
  const [user, product] = Array(2).fill({ connect: { id: 1 } })
  const { findings } = await monitor.capture(async () => {
    for (const quantity of [1, 2, 3])
      await prisma.order.create({ data: { user, product, quantity } })
  })
  expect(findings).toMatchObject([{ kind: 'repeated-write', count: 3 }])
})
