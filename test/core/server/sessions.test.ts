// A plan is made under the statement's own settings, and holds no value unless asked to.
import { CompiledQuery, Kysely, PostgresDialect, sql } from 'kysely'
import { describe, expect, test } from 'vitest'
import { lineOf } from '../../../src/drivers/mysql/explainer.js'
import { onMysql, onPostgres, open, pgPool, recording, settled } from '../../support/app.js'
import { createDatabase, servers } from '../../support/databases.js'

const SHOP =
  'create schema shop; create table shop.users (id int primary key, active bool); set search_path = public'
const QUERY = 'select id from users where id > 0 order by id'
const [viaKysely] = onPostgres

/** Which of the two tables the last query's plan is of. */
async function planned({ monitor, ended }) {
  const plan = await monitor.explain(ended.findLast((each) => each.sql === QUERY))
  return plan.warning ?? (/in_shop/.test(plan.plan) ? 'shop' : (plan.reason ?? 'public'))
}

async function twins(database) {
  await database.ask(`${SHOP}; alter index shop.users_pkey rename to in_shop;
    alter database ${database.config.database} set enable_seqscan = off`)
  return database
}

describe.for(onPostgres)('$name', (target) => {
  test('a local setting holds for its transaction, and a lasting one until it is undone', async () => {
    const app = await twins(await open(target, { pool: 1 }))
    const after = async (work) => {
      await work()
      await app.query(QUERY)
      return planned(app)
    }
    for (const setting of [
      ['set local search_path = shop'],
      ['select set_config(?, ?, true)', ['search_path', 'shop']],
    ]) {
      await app.transaction((query) => query(...setting).then(() => query(QUERY)))
      expect(await planned(app)).toBe('shop')
      expect(await after(() => {})).toBe('public')
    }
    const undone = () =>
      settled(
        app.transaction((query) => query('set search_path = shop').then(() => query('nonsense'))),
      )
    expect(await after(undone)).toBe('public')
    expect(await after(() => app.query('SET search_path TO shop'))).toBe('shop')
    expect(await after(() => app.query('reset search_path'))).toBe('public')
    expect(
      await after(() => app.query(`select set_config('search_path', lower('SHOP'), false)`)),
    ).toMatch(/may differ.*search_path/)
  })

  test('the role decides the plan, and a capture has one at any size', async () => {
    const app = await open(target)
    const role = `r_${app.config.database}`
    await app.ask(`create role ${role}; grant select on users to ${role};
      alter table users enable row level security; create policy own on users using (name = current_user)`)
    const ids = Array.from({ length: 2000 }, () => crypto.randomUUID())
    const { statements } = await app.monitor.capture(() =>
      app.transaction(async (query) => {
        await query(`set local role ${role}`)
        await query(`select id from users where email in (${ids.map(() => '?')})`, ids)
      }),
    )
    expect((await app.monitor.explain(statements[2])).plan).toContain('CURRENT_USER')
  })
})

const setUp = (client) => client.query('set search_path = shop')
test.for([
  ['onConnect', (config) => ({ pool: pgPool({ ...config, onConnect: setUp }) })],
  ['a connect listener', (config) => ({ pool: pgPool(config).on('connect', setUp) })],
  [
    'onCreateConnection',
    (config) => ({
      pool: pgPool(config),
      onCreateConnection: (own) => own.executeQuery(CompiledQuery.raw('set search_path = shop')),
    }),
  ],
])('the set-up in %s holds', async ([, dialectOf]) => {
  const { config } = await twins(await createDatabase('postgres'))
  const app = recording()
  await sql
    .raw(QUERY)
    .execute(
      new Kysely({ dialect: new PostgresDialect(dialectOf(config)), plugins: [app.monitor] }),
    )
  expect(await planned(app)).toBe('shop')
})

// Prisma prepares each statement, and MySQL cannot prepare USE.
const withUse = onMysql.filter(({ orm }) => orm === 'kysely' || servers.isMariaDb)

test.for(withUse)('$name: a plan follows USE, and says that settings differ', async (target) => {
  const app = await open(target, { pool: 1 })
  const other = await createDatabase('mysql')
  await other.ask('create table only_here (id int)')
  await app.query(`use ${other.config.database}`)
  await app.query("set optimizer_switch = 'index_merge=off'")
  await app.query('select * from only_here')
  expect(await app.monitor.explain(app.ended.at(-1))).toMatchObject({
    plan: expect.stringContaining('table=only_here'),
    warning: expect.stringContaining('setting'),
  })
})

test('with values hidden, a plan shows no boolean and keeps its workers', async () => {
  const app = await open(viaKysely)
  await app.ask(
    `create table t as select n, n % 2 = 0 as active from generate_series(1, 1000) n; analyze t`,
  )
  for (const name of ['parallel_setup_cost', 'parallel_tuple_cost', 'min_parallel_table_scan_size'])
    await app.query(`set ${name} = 0`)
  const plans = []
  for (const active of [true, false]) {
    await app.query('select * from t where active = ? and n > ?', [active, 5])
    plans.push(
      (await app.monitor.explain(app.ended.at(-1), { showValues: false })).plan.replace(
        /\(cost.*/g,
        '',
      ),
    )
  }
  expect(plans[0]).toBe(plans[1])
  expect(plans[0]).toMatch(/Workers Planned: 2\n[\s\S]*\(active = \?\) AND \(n > \?\)/)
})

test('a row of TiDB’s plan loses its values', () => {
  const row = {
    id: 'Selection_6',
    estrows: '10.00',
    'operator info': 'eq(test.users.name, Ann Lee), range:["x1","x1"], handle:42',
  }
  expect(lineOf(row, 'select * from users where name = ?')).toBe(
    'id=Selection_6  estrows=10.00  operator info=eq(?.users.name, ?), range:["?","?"], handle:?',
  )
})
