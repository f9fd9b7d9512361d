import 'sql-monitor/vitest'
import { Kysely } from 'kysely'
import { describe, expect, test } from 'vitest'
import { dialectFor, onPostgres, onSqlite, open } from '../support/app.js'
import { WITH_AND_WITHOUT_HYPOPG, withHypopg } from '../support/judge.js'
import { HELPED, NOT_HELPED, VOLUMES } from '../support/workload.js'

const [viaKysely, viaPrisma] = onPostgres

// The server is the judge: each advised index is built, and the pages that the statement reads are compared.
test.for(WITH_AND_WITHOUT_HYPOPG)(
  'advice cuts the pages tenfold, or there is none; HypoPG: %s',
  { timeout: 180_000 },
  async (hypopg) => {
    const app = await open(viaPrisma, {
      server: hypopg ? await withHypopg() : undefined,
      redact: false,
    })
    const { monitor, ask, prisma } = app
    const db = new Kysely({ dialect: dialectFor(viaKysely, app.config), plugins: [monitor] })
    await ask(
      `${VOLUMES}; set max_parallel_workers_per_gather = 0; ${hypopg ? 'create extension hypopg' : ''}`,
    )
    const pagesOf = async (sql, indexes) => {
      await ask(
        ['begin', ...indexes.map((index) => index.sql.replace(' CONCURRENTLY', ''))].join(';'),
      )
      const [
        {
          'QUERY PLAN': [{ Plan }],
        },
      ] = await ask(`explain (analyze, buffers, format json) ${sql}`)
      await ask('rollback')
      return Plan['Shared Hit Blocks'] + Plan['Shared Read Blocks']
    }
    const verdicts = {}
    for (const [name, work] of Object.entries({ ...HELPED, ...NOT_HELPED })) {
      const { statements } = await monitor.capture(() => work({ db, prisma }))
      const statement = statements.findLast(({ kind }) => kind !== 'transaction')
      const { indexes, reason } = await monitor.advise(statement)
      verdicts[name] = reason ?? 'none'
      if (!indexes?.length) continue
      const gain =
        (await pagesOf(statement.filledSql, [])) / (await pagesOf(statement.filledSql, indexes))
      verdicts[name] = gain >= 10 ? 'tenfold' : `${gain} with ${indexes.map(({ sql }) => sql)}`
      for (const { sql, verified, costBefore, costAfter } of indexes) {
        expect([verified, costAfter < costBefore], sql).toEqual(
          Array(2).fill(hypopg && !sql.includes('gin')),
        )
      }
    }
    const all = (cases, verdict) => Object.keys(cases).map((name) => [name, verdict])
    expect(verdicts).toEqual(
      Object.fromEntries([...all(HELPED, 'tenfold'), ...all(NOT_HELPED, 'none')]),
    )

    const { statements } = await monitor.capture(async () => {
      await HELPED['equality, then an order']({ db })
      await HELPED['a JSON field']({ db })
    })
    const [index] = (await monitor.advise(statements[0])).indexes
    expect(index).toMatchObject({
      table: 'Audit.Event',
      columns: ['tenantId', 'at'],
      sql: 'CREATE INDEX CONCURRENTLY ON "Audit"."Event" ("tenantId", at);',
    })
    await ask(index.sql)
    expect(await monitor.advise(statements[0])).toEqual({ outcome: 'ok', indexes: [] })
    expect(JSON.stringify(await monitor.advise(statements[1], { showValues: false }))).toMatch(
      /body ->> \?/,
    )
  },
)

describe.for(onPostgres)('$name: toUseIndexes on small tables', (target) => {
  const JOIN = 'select 1 from users u join orders o on o.user_id = u.id'
  test.for([
    ['select 1 from orders where user_id = 1', ['orders (user_id)']],
    ['select 1 from orders where quantity = 1 order by id limit 1', ['orders (quantity)']],
    ['select 1 from products order by price desc limit 5', ['products (price)']],
    [`select 1 from users where lower(email) = 'a'`, ['users ((lower((email)::text)))']],
    [`select 1 from users where id = 1 or name = 'a'`, ['users (name)']],
    [`${JOIN} where u.id = 1`, ['orders (user_id)']],
    [`${JOIN} where u.email = 'a'`, ['orders (user_id)']],
    [`${JOIN} where u.name = 'a'`, ['users (name)', 'orders (user_id)']],
    [
      'select (select count(*) from orders where user_id = u.id)::int from users u',
      ['orders (user_id)'],
    ],
    ['update orders set quantity = 1 where product_id = 1', ['orders (product_id)']],
    [`${JOIN} where o.id = 1 and u.name = 'a'`, []],
    [JOIN, []],
    ['select 1 from users order by id desc limit 1', []],
    [`select 1 from users where email = 'a' and name = 'b' order by name limit 1`, []],
    ['select 1 from users order by name', []],
  ])('%s', async ([sql, wanted]) => {
    const { monitor, transaction, ask } = await open(target, { callSites: true })
    const capture = await monitor.capture(() => transaction((query) => query(sql)))
    const message = await expect(capture)
      .toUseIndexes()
      .then(
        () => '',
        (error) => error.message,
      )
    const indexes = message.match(/CREATE INDEX.*/g) ?? []
    expect(indexes, message).toEqual(
      wanted.map((each) => `CREATE INDEX CONCURRENTLY ON public.${each};`),
    )
    if (message) expect(message).toMatch(/ at .*\.ts:\d+\n +(?:select|update)/)
    await expect(capture).toUseIndexes({ allow: wanted.map((each) => each.split(' ')[0]) })
    for (const index of indexes) await ask(index)
    await expect(capture).toUseIndexes()
  })
})

test('what cannot be planned fails the matcher, under .not too', async () => {
  const { monitor, query } = await open(onSqlite[0])
  const capture = await monitor.capture(() => query('select * from users'))
  expect((await monitor.advise(capture.statements[0])).outcome).toBe('unsupported')
  await expect(expect(capture).toUseIndexes()).rejects.toThrow(/needs PostgreSQL/)
  await expect(expect(capture).not.toUseIndexes()).rejects.toThrow(/needs PostgreSQL/)
})
