// Code that repeats a statement and is sound, beside the fault that it looks like. All with default options.
import { setTimeout as sleep } from 'node:timers/promises'
import { eq } from 'drizzle-orm'
import { describe, expect, test } from 'vitest'
import { everywhere, onPostgres, open, recording } from '../support/app.js'
import { openDrizzle, pools } from '../support/drizzle.js'
import { codeAt, findingsOf, range } from '../support/findings.js'

const kinds = (findings) => findings.map(({ kind }) => kind)

test.for(everywhere)('$name: one statement on each of three databases', async (target) => {
  const { monitor } = recording()
  const apps = []
  for (const _ of range(3)) apps.push(await open(target, { monitor }))
  const find = (list, idOf) =>
    findingsOf({ monitor }, () =>
      Promise.all(
        list.map(({ query }, at) => query('select name from users where id = ?', [idOf(at)])),
      ),
    )
  const one = Array(3).fill(apps[0])
  expect(await find(apps, () => 1)).toEqual([])
  expect(await find(apps, (at) => at + 1)).toEqual([])
  expect(kinds(await find(one, () => 1))).toEqual(['duplicate'])
  expect(kinds(await find(one, (at) => at + 1))).toEqual(['n-plus-one'])
})

describe.for(onPostgres)('$name', (target) => {
  test('one statement for each tenant', async () => {
    const app = await open(target)
    const SWITCHES = [
      (query, tenant) => query("select set_config('app.tenant', ?, true)", [`t${tenant}`]),
      (query, tenant) => query(`set local app.tenant = 't${tenant}'`),
      (query, tenant) => query(`set local search_path to tenant_${'abc'[tenant - 1]}, public`),
    ]
    for (const enter of SWITCHES) {
      const as = (tenant, id = 1) =>
        app.transaction(async (query) => {
          await enter(query, tenant)
          await query('select name from users where id = ?', [id])
        })
      const inTurn = (tenants, idOf) => async () => {
        for (const [at, tenant] of tenants.entries()) await as(tenant, idOf?.(at))
      }
      expect(await findingsOf(app, inTurn([1, 2, 3]))).toEqual([])
      expect(
        await findingsOf(
          app,
          inTurn([1, 2, 3], (at) => at),
        ),
      ).toEqual([])
      expect(
        await findingsOf(app, () => Promise.all([1, 2, 3].map((tenant) => as(tenant)))),
      ).toEqual([])
      expect(
        kinds(
          await findingsOf(
            app,
            inTurn([1, 1, 1], (at) => at),
          ),
        ),
      ).toEqual(['n-plus-one'])
    }
  })

  test('a stream that polls two reads, or for what is new', async () => {
    const app = await open(target)
    const thrice = (pauseMs, round) =>
      findingsOf(app, async () => {
        for (const at of range(3)) await round(at).then(() => sleep(pauseMs))
      })
    const two = () =>
      app.query('select id from users').then(() => app.query('select id from orders'))
    const since = (at) => app.query('select id from orders where user_id = ? and id > ?', [1, at])
    const beat = (at) => app.query('update users set name = ? where id = ?', [`${at}`, 1])
    const each = (at) => app.query('select id from orders where user_id = ? and id > ?', [at, at])
    for (const round of [two, since, beat]) expect(await thrice(220, round)).toEqual([])
    expect(kinds(await thrice(0, two))).toEqual(['duplicate', 'duplicate'])
    expect(kinds(await thrice(0, since))).toEqual(['n-plus-one'])
    expect(kinds(await thrice(220, each))).toEqual(['n-plus-one'])
  })

  test('a quick poll for what is new since now, beside a loop over days', async () => {
    const app = await open(target)
    const find = (timeOf) =>
      findingsOf(app, async () => {
        for (const at of range(4)) {
          await app.query('select id from products where added_on > ?', [new Date(timeOf(at))])
          await sleep(15)
        }
      })
    expect(await find(() => Date.now())).toEqual([])
    expect(kinds(await find((days) => Date.now() + days * 86_400_000))).toEqual(['n-plus-one'])
  })

  test('a worker that claims its jobs with SKIP LOCKED', async () => {
    const app = await open(target)
    const work =
      (limit, workers, pauseMs = 0) =>
      async () => {
        await app.ask('delete from samples; insert into samples (id) select generate_series(1, 12)')
        const claim = () =>
          app.transaction(async (query) => {
            const jobs = await query(
              `select id from samples where flag is null and id < ? limit ${limit} for update skip locked`,
              [Math.round(performance.now()) + 100],
            )
            for (const { id } of jobs) {
              await query('select name from users where id = ?', [id])
              if (id === 1) await sleep(pauseMs)
              await query('update samples set flag = true where id = ?', [id])
            }
            return jobs.length
          })
        await Promise.all(
          range(workers).map(async () => {
            while (await claim());
          }),
        )
      }
    for (const sound of [work(1, 1), work(1, 4), work(1, 1, 1100)])
      expect(await findingsOf(app, sound)).toEqual([])
    expect(kinds(await findingsOf(app, work(6, 1))).sort()).toEqual([
      'n-plus-one',
      'repeated-write',
    ])
  })

  test('a tool that reads the catalogue for each table is no N+1', async () => {
    const app = await open(target)
    const read = (name) =>
      app.query('select relpages from pg_catalog.pg_class where relname = ?', [name])
    expect(
      await findingsOf(app, () => Promise.all(['users', 'orders', 'samples'].map(read))),
    ).toEqual([])
  })
})

/** `count` is a helper. The others make the same call on lines of their own. */
const COUNTS = {
  kysely: ({ db }) => {
    const of = (id) =>
      db.selectFrom('orders').select(db.fn.countAll().as('n')).where('user_id', '=', id)
    return {
      count: async (id) => await of(id).execute(),
      a: async (id) => await of(id).execute(),
      b: async (id) => await of(id).execute(),
    }
  },
  prisma: ({ prisma }) => ({
    count: async (userId) => await prisma.order.count({ where: { userId } }),
    a: async (userId) => await prisma.order.count({ where: { userId } }),
    b: async (userId) => await prisma.order.count({ where: { userId } }),
  }),
  drizzle: ({ db, orders }) => ({
    count: async (id) => await db.$count(orders, eq(orders.userId, id)),
    a: async (id) => await db.$count(orders, eq(orders.userId, id)),
    b: async (id) => await db.$count(orders, eq(orders.userId, id)),
  }),
}

describe.for([...onPostgres, { ...pools[0], name: 'drizzle', orm: 'drizzle' }])(
  '$name',
  (target) => {
    async function shop(options) {
      const app = await (target.orm === 'drizzle' ? openDrizzle : open)(target, options)
      const rename = (id) =>
        target.orm === 'drizzle'
          ? app.db.update(app.people).set({ name: 'x' }).where(eq(app.people.id, id))
          : app.query("update users set name = 'x' where id = ?", [id])
      return { ...app, ...COUNTS[target.orm](app), rename, find: (work) => findingsOf(app, work) }
    }
    const nameAt = ({ callSite }) => codeAt(callSite).split(':')[0]

    test('three counts on three lines, also on a busy route', async () => {
      const { monitor, count, a, b } = await shop()
      const ways = {
        atOnce: () => Promise.all([count(1), a(2), b(3)]),
        async throughHelper() {
          await count(1)
          await count(2)
          await count(3)
        },
      }
      for (const [route, work] of Object.entries(ways)) {
        for (const _ of range(2))
          await Promise.all(range(60).map(() => monitor.run({ route }, work)))
        expect(monitor.findings()).toEqual([])
      }
    })

    test.for([
      [3, 3],
      [50, 3],
      [4, 40],
    ])('loops of %i and %i calls on two lines', async ([first, second]) => {
      const { monitor, a, b } = await shop({ nPlusOne: true })
      const events = []
      monitor.on('nPlusOne', (finding) => events.push(finding))
      for (const _ of range(25))
        await monitor.run({ route: 'GET /two' }, async () => {
          for (const id of range(first)) await a(id)
          for (const id of range(second)) await b(id)
        })
      const counts = (findings) =>
        Object.fromEntries(findings.map((each) => [nameAt(each), each.count]))
      expect(Object.keys(counts(monitor.findings())).sort()).toEqual(['a', 'b'])
      expect(monitor.findings()).toHaveLength(2)
      expect(counts(monitor.requests().at(-1).findings)).toEqual({ a: first, b: second })
      expect(events.slice(0, 2).map(nameAt).sort()).toEqual(['a', 'b'])
    })

    test.for([{}, { callSites: true }])(
      'a helper’s finding names its loop, with %o',
      async (options) => {
        const { find, count, a, rename } = await shop(options)
        async function service(id) {
          await count(id)
        }
        const found = await find(async () => {
          for (const id of range(3)) {
            if (id > 0) {
              await service(id)
            }
            await rename(id)
          }
          await Promise.all(
            range(9).map(async (id) => {
              await a(id)
            }),
          )
        })
        const read = found.find((each) => nameAt(each) === 'count')
        const write = found.find(({ kind }) => kind === 'repeated-write')
        const other = found.find((each) => nameAt(each) === 'a')
        expect(codeAt(read.loop)).toBe('for (const id of range(3)) {')
        expect(read.message).toContain(`in the loop at ${read.loop}`)
        expect(write.loop).toBe(read.loop)
        expect(Math.abs(found.indexOf(read) - found.indexOf(write))).toBe(1)
        expect(codeAt(other.loop)).toBe('range(9).map(async (id) => {')
      },
    )

    test('run({ allow }) accepts kinds for the statements inside, and no others', async () => {
      const { monitor, find, a, b, rename } = await shop({ nPlusOne: true })
      const events = []
      monitor.on('nPlusOne', (finding) => events.push(nameAt(finding)))
      const loop = async (call) => {
        for (const id of [1, 2, 3, 1, 1]) await call(id)
      }
      const found = await find(async () => {
        await monitor.run({ allow: ['n-plus-one'] }, () =>
          monitor.run({ tags: { inner: true } }, () => loop(a).then(() => loop(rename))),
        )
        await loop(b)
      })
      expect(kinds(found).sort()).toEqual(['n-plus-one', 'repeated-write'])
      expect(events).toEqual(['b'])
      expect(monitor.requests()[0].statementCount).toBe(15)
      const captured = await monitor.capture(() =>
        monitor.run({ allow: ['n-plus-one'] }, () => loop(a)),
      )
      expect(captured).toMatchObject({ findings: [], nPlusOne: [], statements: { length: 5 } })
      expect(() => monitor.run({ allow: ['n+1'] }, () => {})).toThrow(/"allow".*n-plus-one/)
    })
  },
)

test('Prisma: a merged statement is accepted if one of its callers accepts it', async () => {
  const { monitor, prisma } = await open(onPostgres[1])
  const levels = async () => {
    for (const id of range(12))
      await Promise.all([id, id + 50].map((id) => prisma.user.findUnique({ where: { id } })))
  }
  const serve = (route, allow) => monitor.run({ route, allow }, levels)
  await Promise.all([serve('a', ['n-plus-one']), serve('b', [])])
  expect(monitor.findings({ route: 'a' })).toEqual([])
  await serve('b', [])
  expect(monitor.findings().map(({ route }) => route)).toEqual(['b'])
})
