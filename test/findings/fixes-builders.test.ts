// Each fix is made into code from its own text, and runs beside its loop.
import { and, count, desc, eq, sql as fragment, gt, inArray, notInArray } from 'drizzle-orm'
import * as mysqlCore from 'drizzle-orm/mysql-core'
import * as pgCore from 'drizzle-orm/pg-core'
import * as sqliteCore from 'drizzle-orm/sqlite-core'
import { describe, expect, test } from 'vitest'
import { everywhere, onPostgres, open } from '../support/app.js'
import { libsql, openDrizzle, pools } from '../support/drizzle.js'
import { findingsOf, range } from '../support/findings.js'
import { evaluate, expectAim, expectSameWrites, fillShop, KEYS, runLoop } from '../support/fixes.js'

const ROWS = KEYS.map((n) => ({ id: 10 + n, label: `${n}` }))

/** The calls of a builder that a fix names. */
const callsIn = (fix) => fix.match(/\.(?:where|groupBy|values)\((?:[^()]|\([^()]*\))*\)/g).join('')

/** Each key's share of `rows`, without the column `added`. */
const sharesOf = (rows, key, added) =>
  KEYS.map((value) =>
    rows
      .filter((row) => row[key] === value)
      .map((row) => ({ ...row, ...(added && { [key]: undefined }) })),
  )

describe.for(everywhere.filter(({ orm }) => orm === 'kysely'))('$name', (target) => {
  async function shop() {
    const app = await open(target)
    await fillShop(app, target.database)
    return app
  }

  test('plain reads give the same rows', async () => {
    const app = await shop()
    const orders = app.db.selectFrom('orders')
    const joined = app.db.selectFrom('orders as o').innerJoin('users', 'users.id', 'o.user_id')
    for (const [base, column, words] of [
      [orders.selectAll().orderBy('id'), 'user_id', /its order/],
      [
        orders.select('id').where('quantity', '>', 2).orderBy('id', 'desc'),
        'user_id',
        /`quantity`/,
      ],
      [joined.select(['o.id', 'name']), 'o.id', /'o.id'/],
      [joined.selectAll().orderBy('o.id'), 'users.id', /name of its own/],
      [app.db.selectFrom('users').select(['id', 'name']).limit(1), 'id', /leave it out/],
    ]) {
      const { fix, results } = await runLoop(app, (key) => base.where(column, '=', key).execute())
      expect(fix).toMatch(words)
      const [, added] = /Select '(.+?)' too/.exec(fix) ?? []
      let query = evaluate(`base${callsIn(fix)}`, { base, values: KEYS })
      if (added) query = query.select(`${added} as added`)
      if (fix.includes('leave it out')) query = query.clearLimit()
      const key = added ? 'added' : column.split('.').at(-1)
      expect(sharesOf(await query.execute(), key, added), fix).toEqual(results)
    }
  })

  test('executeTakeFirst() keeps each key’s first row', async () => {
    const app = await shop()
    const base = app.db.selectFrom('orders').selectAll().orderBy('id', 'desc')
    const { fix, results } = await runLoop(app, (id) =>
      base.where('user_id', '=', id).executeTakeFirst(),
    )
    expect(fix).toContain('only each key’s first row')
    const rows = await evaluate(`base${callsIn(fix)}`, { base, values: KEYS }).execute()
    expect(sharesOf(rows, 'user_id').map(([first]) => first)).toEqual(results)
  })

  test.for(KEYS)('a loop whose call %i has one more condition gets an aim', async (odd) => {
    const app = await shop()
    const remove = (id) =>
      app.db
        .deleteFrom('samples')
        .where('id', '=', id)
        .$if(id === odd, (query) => query.where('big', '=', 0))
        .execute()
    expectAim((await runLoop(app, remove)).fix)
  })

  test('a write that each turn commits with its other work gets an aim', async () => {
    const app = await shop()
    const turn = (id) =>
      app.transaction(async (query) => {
        await query('select 1')
        await query('delete from samples where id = ?', [id])
      })
    expectAim((await runLoop(app, turn)).fix)
  })

  test('a count for each key is grouped', async () => {
    const app = await shop()
    const base = app.db.selectFrom('orders').select(({ fn }) => fn.countAll().as('n'))
    const { fix, results } = await runLoop(app, (id) => base.where('user_id', '=', id).execute())
    const query = evaluate(`base${callsIn(fix)}`, { base, values: KEYS })
    const groups = await query.select(/Select '(.+?)' too/.exec(fix)[1]).execute()
    expect(sharesOf(groups, 'user_id', true)).toEqual([...results.slice(0, 3), []])
    expect(fix).toContain('no group')
  })

  test('a limit for each key gets an aim', async () => {
    const app = await shop()
    const orders = app.db.selectFrom('orders').selectAll().orderBy('id')
    for (const size of [1, 3]) {
      const call = (id) => orders.where('user_id', '=', id).limit(size).execute()
      expectAim((await runLoop(app, call)).fix, /limit for each key/)
    }
  })

  test('plain writes store the same rows', async () => {
    const app = await shop()
    const { db } = app
    const keys = [1, 2, 3, 2]
    for (const base of [
      db.updateTable('samples').set({ label: 'x' }),
      db.updateTable('samples').set({ big: null }).where('big', '>', 1),
      db.deleteFrom('samples'),
    ]) {
      const follow = (fix) => evaluate(`base${callsIn(fix)}`, { base, values: keys }).execute()
      await expectSameWrites(app, (id) => base.where('id', '=', id).execute(), follow, keys)
    }
    const insert = db.insertInto('samples')
    const skipping =
      target.database === 'mysql' ? insert.ignore() : insert.onConflict((on) => on.doNothing())
    for (const [base, rows] of [
      [insert, ROWS],
      [skipping, [1, 11, 12, 11].map((id, at) => ({ id, label: `${at}` }))],
    ]) {
      const follow = (fix) => evaluate(`base${callsIn(fix)}`, { base, rows }).execute()
      const fix = await expectSameWrites(app, (n) => base.values(rows[n - 1]).execute(), follow)
      expect(fix.includes('conflict')).toBe(base === skipping)
    }
  })

  test('a write that one statement would do otherwise gets an aim', async () => {
    const app = await shop()
    const update = (id) => app.db.updateTable('samples').where('id', '=', id)
    const insert = (id) => app.db.insertInto('samples').values({ id })
    const upsert = (id) =>
      target.database === 'mysql'
        ? insert(id).onDuplicateKeyUpdate({ big: 7 })
        : insert(id).onConflict((on) => on.column('id').doUpdateSet({ big: 7 }))
    for (const [query, words] of [
      [(id) => update(id).set((eb) => ({ big: eb('big', '-', 1) })), /counts twice/],
      [(id) => update(id).set({ big: id }), /its own values/],
      [upsert, /changes those that exist/],
    ])
      expectAim((await runLoop(app, (id) => query(id).execute())).fix, words)
  })

  test('plain SQL: the fix’s condition takes the place of the loop’s', async () => {
    const app = await shop()
    const followed = (sql, fix) =>
      app.query(sql.replace(/\S+ = \?/, `${/with (\S+) IN \(…\)/.exec(fix)[1]} in (${KEYS})`))
    for (const sql of [
      'select * from orders where user_id = ? and quantity between 2 and 4 order by id',
      'select o.user_id, u.name from orders o join users u on u.id = o.user_id where o.user_id = ? order by o.id',
      'select id, user_id, (select count(*) from users) as n from orders where (quantity = 1 or id > 9) and user_id = ? order by id',
    ]) {
      const { fix, results } = await runLoop(app, (id) => app.query(sql, [id]))
      expect(sharesOf(await followed(sql, fix), 'user_id'), fix).toEqual(results)
    }
    const sql = "update samples set label = 'x' where id = ? and big > 1"
    await expectSameWrites(
      app,
      (id) => app.query(sql, [id]),
      (fix) => followed(sql, fix),
    )
  })

  test('plain SQL: what is no plain look-up gets an aim', async () => {
    const app = await shop()
    const orders = (id) => `select * from orders where user_id = ${id}`
    for (const sql of [
      (id) => `${orders(id)} or quantity = 1`,
      (id) => `${orders(id)} + 1`,
      (id) => `${orders(id)} and quantity = ${id}`,
      (id) => `${orders(id)} and (quantity > 1) = ${id % 2 === 0}`,
      (id) => `${orders(id)} limit 9 offset 1`,
      (id) => `${orders(id)} union select * from orders where id = 1`,
      (id) => `select * from orders where not user_id = ${id}`,
      (id) => `select * from orders where abs(user_id) = ${id}`,
      (id) =>
        `select * from orders where case when id > 1 and user_id = ${id} and id > 0 then 1 end = 1`,
      (id) => `select * from users where id in (select user_id from orders where id = ${id})`,
      (id) => `select * from users u left join orders o on o.id = ${id} where u.id = 1`,
      (id) => `select distinct quantity from orders where user_id = ${id}`,
      (id) => `select row_number() over (order by id) as n from orders where user_id = ${id}`,
      (id) => `select quantity, count(*) as n from orders where user_id = ${id} group by quantity`,
      (id) => `select count(*) as n from (${orders(id)}) as own`,
      (id) => `select id, parent_id from folders where id = ${id}`,
      (id) => `select * from folders where parent_id = ${id}`,
      (id) => `update samples set flag = ${id % 2 === 0} where id = ${id}`,
      (id) => `update samples set big = (select max(id) from orders) where id = ${id}`,
      (id) => `insert into folders (id) select max(id) + ${id} from orders`,
      ...(target.database === 'sqlite' ? [] : [(id) => `${orders(id)} for update`]),
    ])
      expectAim((await runLoop(app, (id) => app.query(sql(id)))).fix)
  })

  test('a loop that reads what it has written gets an aim, or a warning if no key came twice', async () => {
    const app = await shop()
    const read = (id) => app.query('select id, big from samples where id = ?', [id])
    const step = (id) => (id === 2 ? app.query('delete from samples where id = 1') : read(id))
    expectAim((await runLoop(app, step, [1, 3, 2, 4, 1])).fix)
    expect((await runLoop(app, step, [1, 3, 2, 4])).fix).toMatch(
      /id IN \(…\).*depends on their order/,
    )
  })
})

const TABLES = {
  postgres: [pgCore.pgTable, pgCore.integer, pgCore.text, pgCore.alias],
  mysql: [mysqlCore.mysqlTable, mysqlCore.int, mysqlCore.text, mysqlCore.alias],
  sqlite: [sqliteCore.sqliteTable, sqliteCore.integer, sqliteCore.text, sqliteCore.alias],
}

describe.for([pools[0], ...pools.filter(({ database }) => database === 'mysql'), libsql])(
  'Drizzle on $name',
  (target) => {
    const [table, integer, text, aliasOf] = TABLES[target.database]
    const samples = table('samples', {
      id: integer('id'),
      label: text('label'),
      size: integer('big'),
    })
    async function shop() {
      const app = await openDrizzle(target)
      await fillShop(app, target.database)
      const names = { inArray, samples, orders: app.orders, people: app.people }
      return { ...app, run: (code, more) => evaluate(code, { ...names, values: KEYS, ...more }) }
    }

    test('plain reads give the same rows', async () => {
      const app = await shop()
      const { db, orders, people, run } = app
      const alias = aliasOf(orders, 'bought')
      const joined = (other) =>
        db
          .select({ key: other.id, name: people.name })
          .from(people)
          .innerJoin(other, eq(other.userId, people.id))
      for (const [base, column, key, other] of [
        [
          () => db.select().from(orders).orderBy(desc(orders.id)),
          orders.userId,
          'userId',
          gt(orders.quantity, 2),
        ],
        [() => joined(orders), orders.id, 'key'],
        [() => joined(alias), alias.id, 'key'],
      ]) {
        const { fix, results } = await runLoop(app, (id) =>
          base().where(and(eq(column, id), other)),
        )
        expect(fix.includes('condition on `quantity`')).toBe(other !== undefined)
        const filter = run(callsIn(fix).slice('.where'.length), { alias })
        expect(sharesOf(await base().where(and(filter, other)), key), fix).toEqual(results)
      }

      const first = await runLoop(app, (id) =>
        db.query.people.findFirst({ where: eq(people.id, id) }),
      )
      const [, call, where] = /one (\S+) with `(.+?)`/.exec(first.fix)
      const found = await run(`db.query.${call}({ ${where} })`, { db })
      expect(sharesOf(found, 'id').flat()).toEqual(first.results)

      const counts = await runLoop(app, (id) => db.$count(orders, eq(orders.userId, id)))
      const key = run(/Select (\S+) too/.exec(counts.fix)[1])
      const groups = await run(`base${callsIn(counts.fix)}`, {
        base: db.select({ key, n: count() }).from(orders),
      })
      expect(sharesOf(groups, 'key').map(([group]) => group?.n ?? 0)).toEqual(counts.results)
    })

    test('plain writes store the same rows', async () => {
      const app = await shop()
      const { db, run } = app
      for (const base of [() => db.update(samples).set({ label: 'x' }), () => db.delete(samples)]) {
        const follow = (fix) => run(`base${callsIn(fix)}`, { base: base() })
        await expectSameWrites(app, (n) => base().where(eq(samples.size, n)), follow)
      }
      const follow = (fix) => run(`base${callsIn(fix)}`, { base: db.insert(samples), rows: ROWS })
      await expectSameWrites(app, (n) => db.insert(samples).values(ROWS[n - 1]), follow)
    })

    test('a table that no schema names is called as its variable usually is', async () => {
      const app = await shop()
      await app.ask('create table order_lines (id int)')
      const orderLines = table('order_lines', { id: integer('id') })
      const read = (id) => app.db.select().from(orderLines).where(eq(orderLines.id, id))
      expect((await runLoop(app, read)).fix).toContain('inArray(orderLines.id, values)')
    })

    test('what is not plain gets an aim', async () => {
      const app = await shop()
      const { db, orders } = app
      const set = { label: 'x' }
      const insert = (id) => db.insert(samples).values({ id })
      for (const call of [
        (id) => db.select().from(orders).where(eq(orders.userId, id)).limit(3),
        (id) => db.selectDistinct({ n: orders.quantity }).from(orders).where(eq(orders.userId, id)),
        (id) => db.query.orders.findFirst({ where: eq(orders.userId, id) }),
        (id) => db.query.orders.findMany({ where: gt(orders.userId, id) }),
        (id) =>
          db
            .update(samples)
            .set({ size: fragment`${samples.size} - 1` })
            .where(eq(samples.id, id)),
        (id) =>
          insert(id).onConflictDoUpdate?.({ target: samples.id, set }) ??
          insert(id).onDuplicateKeyUpdate({ set }),
      ])
        expectAim((await runLoop(app, call)).fix)
    })
  },
)

test.for(['in', 'not in'])('a long list after %s becomes one array', async (operator) => {
  const values = range(40_000).map((n) => 2 * n)
  const fixOf = async (app, work) => (await findingsOf(app, work))[0].fix
  const codeIn = (fix) => /one array, with (.+) in place of the/.exec(fix)[1]

  const kysely = await open(onPostgres[0])
  const base = kysely.db.selectFrom('users').selectAll().orderBy('id')
  const listed = () => base.where('id', operator, values).execute()
  const fix = await fixOf(kysely, listed)
  const filter = evaluate(codeIn(fix), { column: 'id', values })
  expect(await base.where(filter).execute()).toEqual(await listed())
  expect(fix.includes('in parts')).toBe(operator === 'in')

  const { db, people, ...app } = await openDrizzle(pools[0])
  const read = (condition) => db.select().from(people).where(condition).orderBy(people.id)
  const list = (operator === 'in' ? inArray : notInArray)(people.id, values)
  const code = codeIn(await fixOf(app, () => read(list)))
  const array = evaluate(code, { sql: fragment, column: people.id, values })
  expect(await read(array)).toEqual(await read(list))
})
