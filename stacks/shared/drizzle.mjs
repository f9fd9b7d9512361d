// Names, lines and findings of the installed Drizzle, on a tapped driver and on one that has no tap.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { test } from 'node:test'
import { PGlite } from '@electric-sql/pglite'
import * as orm from 'drizzle-orm'
import { drizzle } from 'drizzle-orm/node-postgres'
import { integer, pgTable } from 'drizzle-orm/pg-core'
import { drizzle as onPglite } from 'drizzle-orm/pglite'
import pg from 'pg'
import { sqlMonitor } from 'sql-monitor'
import { listening } from './checks.cjs'

const orders = pgTable('orders', { userId: integer('user_id') })
const schema = { orders }
const config = orm.defineRelations ? { relations: orm.defineRelations(schema) } : { schema }

const codeAt = (site) =>
  readFileSync(new URL(import.meta.url), 'utf8').split('\n')[site.split(':').at(-1) - 1]

const DATABASES = {
  pg: () =>
    drizzle({ client: new pg.Pool({ connectionString: process.env.DATABASE_URL }), ...config }),
  async PGlite() {
    const client = new PGlite()
    await client.exec('create table orders (user_id int)')
    return onPglite({ client, ...config })
  },
}

for (const [name, open] of Object.entries(DATABASES)) {
  test(`drizzle on ${name}: calls have names and lines, and a loop has its fix`, async (t) => {
    const { options, warnings } = listening()
    const monitor = sqlMonitor({ ...options, callSites: true })
    const db = monitor.watch(await open())
    t.after(() => db.$client.end?.() ?? db.$client.close())
    const { statements, findings } = await monitor.capture(async () => {
      for (const id of [1, 2, 3]) await db.select().from(orders).where(orm.eq(orders.userId, id))
      await db.transaction((tx) => tx.query.orders.findMany())
    })
    const reads = statements.filter(({ kind }) => kind === 'read').slice(2)
    assert.deepEqual(
      reads.map(({ operation }) => operation),
      ['select', 'orders.findMany'],
    )
    assert.match(codeAt(reads[0].callSite), /db\.select/)
    assert.match(codeAt(reads[1].callSite), /tx\.query/)
    assert.match(findings[0].fix, /inArray\(orders\.userId, values\)/)
    assert.deepEqual(warnings(), [])
  })
}
