import assert from 'node:assert/strict'
import { test } from 'node:test'
import { PGlite } from '@electric-sql/pglite'
import { Kysely, PGliteDialect, sql } from 'kysely'
import { PostgresJSDialect } from 'kysely-postgres-js'
import postgres from 'postgres'
import { sqlMonitor } from 'sql-monitor/kysely'
import { listening, mainJob, scopes, stuckStatement } from './shared/checks.cjs'

function open(t, dialect) {
  const { options, lines, warnings } = listening()
  const monitor = sqlMonitor(options)
  const db = new Kysely({ dialect, plugins: [monitor] })
  t.after(() => db.destroy())
  return {
    ...{ db, monitor, lines, warnings },
    findUser: (name) => db.selectFrom('users').selectAll().where('name', '=', name).execute(),
    sleep: () => sql`select pg_sleep(30)`.execute(db),
  }
}

for (const check of [mainJob, scopes]) {
  test(`Postgres.js, whose dialect has cancelQuery: ${check.name}`, (t) =>
    check(open(t, new PostgresJSDialect({ postgres: postgres(process.env.DATABASE_URL) }))))
}

test('PGlite is timed and logged, and says that it cannot be cancelled', async (t) => {
  const pglite = await PGlite.create()
  const { db, monitor, lines, warnings } = open(t, new PGliteDialect({ pglite }))
  // PGlite runs on this thread, so a statement stays in flight only behind PGlite's own lock.
  let unlock
  const locked = new Promise((resolve) => {
    unlock = resolve
  })
  const holder = pglite.transaction(() => locked)
  const sleeping = sql`select pg_sleep(${0})`.execute(db)
  const { outcome } = await monitor.cancel((await stuckStatement(monitor)).id)
  unlock()
  await holder
  assert.equal(outcome, 'unsupported')
  assert.equal((await sleeping).rows.length, 1)
  assert.deepEqual(
    monitor.timings().map(({ count }) => count),
    [1],
  )
  assert.match(lines().join(), /pg_sleep\(0\)/)
  assert.match(warnings().join(), /has no cancelQuery/)
})
