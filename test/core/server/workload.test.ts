import { mkdtempSync, readFileSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Kysely, sql } from 'kysely'
import { serveAdmin } from 'sql-monitor/admin'
import { expect, onTestFinished, test, vi } from 'vitest'
import { removeFolder } from '../../../scripts/servers/process.js'
import { dialectFor, onPostgres, onSqlite, open } from '../../support/app.js'
import { node } from '../../support/run.js'
import { VOLUMES } from '../../support/workload.js'

const [viaKysely, viaPrisma] = onPostgres

async function cliOf(monitor, options) {
  const admin = await serveAdmin(monitor, { log() {}, ...options })
  onTestFinished(() => admin.close())
  return (...args) => node(['dist/cli.mjs', ...args, '--url', `${admin.url}/#token=${admin.token}`])
}

test('a workload gets one short list, ready for either ORM’s migration', {
  timeout: 180_000,
}, async () => {
  const app = await open(viaPrisma)
  const { monitor, prisma, ask } = app
  await ask(
    `create extension pg_trgm; ${VOLUMES}; create index orders_product_id_idx on orders (id, quantity)`,
  )
  await monitor.run({ route: 'GET /orders' }, async () => {
    await prisma.order.findMany({
      where: { userId: 5, quantity: { gt: 3 } },
      orderBy: { quantity: 'desc' },
    })
    await prisma.order.findMany({ where: { productId: 5 } })
    await prisma.product.findMany({ orderBy: [{ price: 'desc' }, { addedOn: 'asc' }], take: 3 })
    await prisma.user.findMany({ where: { name: { startsWith: 'Name 1999' } } })
    await prisma.user.findMany({ where: { passwordHash: { contains: 'c4ca42' } } })
    await app.query("select * from users where lower(email) = 'private'")
    await app.query('select * from "Audit"."Event" where "tenantId" = 1 and kind = 2')
  })
  await monitor.run({ route: 'GET /count' }, async () => {
    await prisma.order.count({ where: { userId: 6 } })
    await app.query(
      'select * from "Audit"."Event" where kind = 2 and "tenantId" = 1 and at > \'2024-10-01\'',
    )
    await app.query('select * from colours')
  })
  await ask('drop table colours')

  const { indexes, unchecked } = await monitor.adviseAll()
  expect(unchecked).toEqual([
    expect.objectContaining({ reason: expect.stringMatching(/"colours" does not exist/) }),
  ])
  expect(indexes.map(({ totalMs }) => totalMs)).toEqual(
    indexes.map(({ totalMs }) => totalMs).sort((a, b) => b - a),
  )
  expect(
    Object.fromEntries(
      indexes.map((each) => [each.name, each.prisma?.attribute ?? each.prismaNote]),
    ),
  ).toEqual({
    orders_user_id_quantity_idx: '@@index([userId, quantity])',
    orders_product_id_idx2: '@@index([productId], map: "orders_product_id_idx2")',
    products_price_added_on_idx: '@@index([price(sort: Desc), addedOn])',
    users_name_idx: '@@index([name(ops: raw("text_pattern_ops"))])',
    users_password_hash_idx: '@@index([passwordHash(ops: raw("gin_trgm_ops"))], type: Gin)',
    users_lower_email_idx: expect.stringContaining('cannot express an index on an expression'),
    Event_kind_tenantId_at_idx: undefined,
  })
  const shared = indexes.find(({ name }) => name.startsWith('orders_user'))
  expect([shared.fingerprints.length, shared.routes.sort()]).toEqual([
    2,
    ['GET /count', 'GET /orders'],
  ])
  await expect
    .poll(async () => (await monitor.adviseAll({ limit: 3 })).indexes[0].writesPerHour)
    .toBeGreaterThan(0)
  expect((await monitor.adviseAll({ route: 'GET /count', lastMs: 120_000 })).indexes).toHaveLength(
    2,
  )

  const folder = mkdtempSync(join(tmpdir(), 'sql-monitor-'))
  onTestFinished(() => removeFolder(folder))
  let schema = readFileSync('prisma/schema.prisma', 'utf8')
  for (const { model, attribute } of indexes.flatMap((each) => each.prisma ?? []))
    schema = schema.replace(`model ${model} {`, `$&\n  ${attribute}`)
  writeFileSync(join(folder, 'schema.prisma'), schema)
  const env = { PRISMA_SCHEMA_ENGINE_BINARY: process.execPath, CHECKPOINT_DISABLE: '1' }
  expect(
    await node(
      ['node_modules/prisma/build/index.js', 'validate', '--schema', join(folder, 'schema.prisma')],
      env,
    ),
  ).toMatchObject({ code: 0 })

  const cli = await cliOf(monitor)
  const [asSql, asKysely] = [
    (await cli('advise')).stdout,
    (await cli('advise', '--format', 'kysely')).stdout,
  ]
  expect((await cli('advise', '--format', 'prisma')).stdout).toContain(
    '// In model Order:\n@@index([userId, quantity])',
  )
  expect(asSql).not.toContain('private')
  const definitions = async () =>
    (await ask("select indexdef from pg_indexes where indexname like '%idx%' order by 1")).map(
      ({ indexdef }) => indexdef,
    )
  await ask(`begin; ${asSql.replaceAll(' CONCURRENTLY', '')}`)
  const bySql = await definitions()
  await ask('rollback')
  const db = new Kysely({ dialect: dialectFor(viaKysely, app.config) })
  await new (async () => {}).constructor('db', 'sql', asKysely)(db, sql)
  expect([await definitions(), bySql.length]).toEqual([bySql, indexes.length + 1])
  expect((await monitor.adviseAll()).indexes).toEqual([])
})

test('a workload is planned on one side connection', async () => {
  const app = await open(viaKysely, { pool: 1 })
  for (const table of ['users', 'orders', 'products']) await app.query(`select * from ${table}`)
  const sides = () =>
    app.ask(
      "select pid from pg_stat_activity where application_name = 'sql-monitor' and datname = current_database()",
    )
  const spy = vi.spyOn(app.pool.Client.prototype, 'connect')
  expect(await app.monitor.adviseAll()).toEqual({ indexes: [], unchecked: [] })
  expect(spy).toHaveBeenCalledTimes(1)
  spy.mockRestore()
  await expect.poll(sides).toEqual([])
})

test('analyze runs a read, and says where its time went', async () => {
  const app = await open(viaKysely)
  await app.ask(`create table big as select n, n % 10 as a, n % 10 as b, md5(n::text) as label from generate_series(1, 100000) n;
                 create index on big (n); analyze big`)
  const text =
    "select label from big where a = ? and b = ? and n % 7 < 9 and label <> 'private' order by label"
  await app.transaction((query) =>
    query("set local work_mem = '64kB'").then(() => query(text, [1, 1])),
  )
  const statement = app.ended.find(({ kind }) => kind === 'read')
  const { plan, summary } = await app.monitor.explain(statement, {
    analyze: true,
    showValues: false,
  })
  expect(plan).toMatch(/actual time=[\d.]+.*\n[\s\S]*Rows Removed by Filter: \d/)
  expect(plan).not.toContain('private')
  for (const part of [
    /costliest step is (Seq Scan on big|Sort)/,
    'read 100,000 rows, and threw 90,000',
    /far off: .* got 10,000/,
    'Sort spilled to disk',
  ])
    expect(summary).toMatch(part)
  expect((await app.monitor.explain(statement)).plan).not.toContain('actual')
  await expect(app.monitor.explain(statement, { showvalues: false })).rejects.toThrow(
    /"showvalues"/,
  )

  const { id } = app.monitor.timings().find(({ sql }) => sql.includes('big')).slowest
  expect(await (await cliOf(app.monitor))('explain', id, '--analyze')).toMatchObject({
    code: 4,
    stderr: expect.stringContaining('allowAnalyze'),
  })
  expect(
    (await (await cliOf(app.monitor, { allowAnalyze: true }))('explain', id, '--analyze')).stdout,
  ).toContain('The costliest step')
})

test('analyze refuses what may have an effect, and stops at its time limit', async () => {
  const app = await open(viaKysely)
  await app.ask(`create sequence calls; create function "Bump"() returns bigint language plpgsql as 'begin return nextval(''calls''); end';
                 create view bumping as select "Bump"(); create view locking as select * from users for update`)
  const analyze = async (sql, options) => {
    const { statements } = await app.monitor.capture(() => app.query(sql))
    return app.monitor.explain(statements[0], { analyze: true, ...options })
  }
  for (const sql of [
    ...["update users set name = 'x'", 'with gone as (delete from samples returning 1) table gone'],
    ...[
      'select * from users for share',
      'table locking',
      'select "Bump"()',
      'table bumping',
      'select 1 limit "Bump"()',
    ],
    ...['select pg_advisory_xact_lock(1)', "select set_config('app.a', 'b', true)"],
  ])
    expect([sql, (await analyze(sql)).outcome]).toEqual([sql, 'refused'])
  expect(await app.ask('select last_value::int from calls')).toEqual([{ last_value: 3 }])
  expect((await analyze('select lower(name), now(), count(*) from users group by 1')).outcome).toBe(
    'ok',
  )
  expect((await analyze(app.sleep(1), { timeoutMs: 200 })).outcome).toBe('failed')

  const sqlite = await open(onSqlite[0])
  await sqlite.query('select * from users')
  expect((await sqlite.monitor.explain(sqlite.ended[0], { analyze: true })).outcome).toBe(
    'unsupported',
  )
})
