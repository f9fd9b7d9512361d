import assert from 'node:assert/strict'
import { test } from 'node:test'
import { PGlite } from '@electric-sql/pglite'
import { Kysely, PGliteDialect, sql } from 'kysely'
import { sqlMonitor } from 'sql-monitor/kysely'
import { listening, stuckStatement } from './shared/checks.cjs'

function open(t, dialect) {
  const { options, lines, warnings } = listening()
  const monitor = sqlMonitor(options)
  const db = new Kysely({ dialect, plugins: [monitor] })
  t.after(() => db.destroy())
  return { db, monitor, lines, warnings }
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
