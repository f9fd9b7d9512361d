// The fix of a loop over `db.query`, whose filters differ by release, runs beside that loop.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import * as orm from 'drizzle-orm'
import { drizzle } from 'drizzle-orm/node-postgres'
import { integer, pgTable, text } from 'drizzle-orm/pg-core'
import pg from 'pg'
import { sqlMonitor } from 'sql-monitor'

const people = pgTable('users', { id: integer().primaryKey(), address: text('email').unique() })
const orders = pgTable('orders', { id: integer().primaryKey(), userId: integer('user_id') })
const relations = orm.defineRelations({ people, orders }, (r) => ({
  orders: { user: r.one.people({ from: r.orders.userId, to: r.people.id }) },
}))

test('drizzle: a relational loop gets a filter that gives the same rows, or an aim', async (t) => {
  const monitor = sqlMonitor()
  const client = new pg.Pool({ connectionString: process.env.DATABASE_URL })
  t.after(() => client.end())
  const { query } = monitor.watch(drizzle({ client, relations }))
  const loop = async (values, call) => {
    const results = []
    const { findings } = await monitor.capture(async () => {
      for (const value of values) results.push(await call(value))
    })
    return { fix: findings[0].fix, rows: results.flat() }
  }
  const ids = [1, 2, 3]
  const addresses = ['ada', 'bo', 'cy'].map((name) => `${name}@example.com`)
  const user = { with: { user: true } }
  for (const [values, call, more] of [
    [ids, (userId) => query.orders.findMany({ where: { userId }, ...user }), user],
    [addresses, (address) => query.people.findFirst({ where: { address } })],
  ]) {
    const { fix, rows } = await loop(values, call)
    const [, method, where] = /one (\S+) with `(.+?)`/.exec(fix)
    const code = `return query.${method}({ ${where}, ...more })`
    const found = await new Function('query', 'values', 'more', code)(query, values, more)
    assert.deepEqual(
      found.toSorted((a, b) => a.id - b.id),
      rows,
    )
  }
  for (const call of [
    (id) => query.orders.findMany({ where: { user: { id } } }),
    (userId) => query.orders.findMany({ where: { userId }, limit: 2 }),
  ])
    assert.match((await loop(ids, call)).fix, /^Aim for [^`]*$/)
})
