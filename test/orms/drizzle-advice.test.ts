import { randomUUID } from 'node:crypto'
import { asc, desc, eq, like, sql } from 'drizzle-orm'
import {
  alias,
  getTableConfig,
  index,
  integer,
  PgDialect,
  pgTable,
  text,
} from 'drizzle-orm/pg-core'
import { expect, test } from 'vitest'
import { FORMATS } from '../../src/orms/known/index-formats.js'
import { openDrizzle, pools } from '../support/drizzle.js'
import { findingsOf, range } from '../support/findings.js'
import { VOLUMES } from '../support/workload.js'

const [pg] = pools
const randomAlias = (table) => alias(table, randomUUID().replaceAll('-', '_'))

/** What Drizzle makes of a line, as a column list with the server's own defaults spelt out. */
function declared(line, columns) {
  const indexes = (table) => [
    new Function('index', 'sql', 'table', `return ${line}`)(index, sql, table),
  ]
  const [{ config }] = getTableConfig(pgTable('any', columns, indexes)).indexes
  const parts = config.columns.map((part) => {
    if (!part.indexConfig) return new PgDialect().sqlToQuery(part).sql
    const { opClass = '', order, nulls } = part.indexConfig
    return `"${part.name}" ${opClass} ${order} nulls ${nulls}`
  })
  return { name: config.name, definition: `using ${config.method} (${parts.join(', ')})` }
}

test('each index has a line for its Drizzle table, which makes the same index as its SQL', {
  timeout: 180_000,
}, async () => {
  const { db, people, orders, monitor, ask } = await openDrizzle(pg)
  await ask(`create extension pg_trgm; ${VOLUMES}`)
  const productColumns = () => ({ price: integer('price'), 'added on': text('added_on') })
  const products = pgTable('products', productColumns())
  await db.select().from(orders).where(eq(orders.userId, 5))
  await db.select().from(products).orderBy(desc(products.price), asc(products['added on'])).limit(3)
  await db.select().from(people).where(like(people.name, 'Name 1999%'))
  await db.select().from(people).where(like(people.hash, '%c4ca42%'))
  await db.select().from(people).where(sql`lower(${people.email}) = 'x'`)
  await db.execute(sql`select * from "Audit"."Event" where "tenantId" = 1 and kind = 2`)
  const { indexes } = await monitor.adviseAll()
  expect(indexes.map(({ drizzle }) => drizzle).sort()).toEqual([
    'index(\'Event_kind_tenantId_idx\').on(sql`kind`, sql`"tenantId"`)',
    "index('orders_user_id_idx').on(table.userId)",
    "index('products_price_added_on_idx').on(table.price.desc().nullsFirst(), table['added on'])",
    "index('users_lower_email_idx').on(sql`(lower((email)::text))`)",
    "index('users_name_idx').on(table.name.op('text_pattern_ops'))",
    "index('users_password_hash_idx').using('gin', table.hash.op('gin_trgm_ops'))",
  ])
  expect(indexes.filter((each) => each.prisma ?? each.prismaNote)).toEqual([])

  const definitionAfter = async (create, name) => {
    await ask(`begin; ${create}`)
    const [{ indexdef }] = await ask('select indexdef from pg_indexes where indexname = $1', [name])
    await ask('rollback')
    return indexdef
  }
  for (const each of indexes) {
    const columns = {
      ...productColumns(),
      userId: integer('user_id'),
      name: text('name'),
      hash: text('password_hash'),
    }
    const { name, definition } = declared(each.drizzle, columns)
    const [, table] = / ON (\S+)/.exec(each.sql)
    const btreeOnly = definition.includes('using gin')
      ? definition.replace(' asc nulls last', '')
      : definition
    expect(await definitionAfter(`create index "${name}" on ${table} ${btreeOnly}`, name)).toBe(
      await definitionAfter(each.sql.replace(' CONCURRENTLY', ''), each.name),
    )
  }
  const format = FORMATS.find(({ name }) => name === 'drizzle')
  const ofOrders = indexes.find(({ table }) => table === 'orders')
  expect(format.lines(ofOrders)).toEqual(['// In the table orders:', `${ofOrders.drizzle},`])
  expect(indexes.filter(format.schemaEdit)).toHaveLength(4)
})

test('joins with random aliases are one shape, with its loop, its plan and its index', {
  timeout: 180_000,
}, async () => {
  const app = await openDrizzle(pg)
  const { db, people, orders, monitor, ask, ended } = app
  await ask(VOLUMES)
  const findings = await findingsOf(app, async () => {
    for (const id of range(12)) {
      const [order, buyer] = [randomAlias(orders), randomAlias(people)]
      await db
        .select({ id: people.id })
        .from(people)
        .innerJoin(order, eq(order.userId, people.id))
        .leftJoin(buyer, eq(buyer.id, order.userId))
        .where(eq(order.productId, id))
    }
  })
  expect(findings).toMatchObject([
    { kind: 'n-plus-one', count: 12, fix: expect.stringContaining('orders.productId') },
  ])
  expect(monitor.timings()).toMatchObject([
    { count: 12, sql: expect.stringMatching(/"orders" "alias_1".*"users" "alias_2"/) },
  ])
  const { id, filledSql } = ended.at(-1)
  expect(await ask(filledSql)).toHaveLength(ended.at(-1).rows)
  expect(await monitor.explain(id)).toMatchObject({ outcome: 'ok' })
  expect((await monitor.adviseAll()).indexes).toMatchObject([{ columns: ['product_id'] }])
})
