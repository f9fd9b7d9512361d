// The installed release of Postgres.js, under Kysely and under Drizzle.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { sql as raw } from 'drizzle-orm'
import { drizzle } from 'drizzle-orm/postgres-js'
import { Kysely, sql } from 'kysely'
import { PostgresJSDialect } from 'kysely-postgres-js'
import postgres from 'postgres'
import { sqlMonitor } from 'sql-monitor/kysely'
import checks from './checks.cjs'

function onKysely(instance, monitor) {
  const dialect = new PostgresJSDialect({ postgres: instance })
  const db = new Kysely({ dialect, plugins: [monitor] })
  return {
    findUser: (name) => db.selectFrom('users').selectAll().where('name', '=', name).execute(),
    sleep: () => sql`select pg_sleep(${30})`.execute(db),
  }
}

// The first is the only one that must find the driver by itself.
const WAYS = {
  'the plugin alone': onKysely,
  'the plugin and watch': (instance, monitor) => onKysely(monitor.watch(instance), monitor),
  Drizzle(instance, monitor) {
    const db = drizzle(monitor.watch(instance))
    return {
      findUser: (name) => db.execute(raw`select * from users where name = ${name}`),
      sleep: () => db.execute(raw`select pg_sleep(${30})`),
    }
  },
}

for (const [way, open] of Object.entries(WAYS)) {
  test(way, async (t) => {
    const instance = postgres(process.env.DATABASE_URL)
    t.after(() => instance.end({ timeout: 0 }))
    const { options, lines, warnings } = checks.listening()
    const monitor = sqlMonitor(options)
    const app = { monitor, lines, warnings, ...open(instance, monitor) }
    const limited = way === 'the plugin alone' && !instance.stats
    await app.findUser('Ada')
    if (limited) assert.match(warnings().pop(), /monitor.watch\(sql\)/)
    await checks.mainJob(app)
    await checks.scopes(app)

    const sleeping = checks.settled(app.sleep())
    const { id, backendPid } = await checks.stuckStatement(monitor)
    assert.ok(backendPid > 0)
    if (!limited)
      await checks.until(
        'the sleep',
        async () => (await monitor.diagnose(id)).waitEvent === 'PgSleep',
      )
    assert.equal((await monitor[limited ? 'cancel' : 'terminate'](id)).outcome, 'cancelled')
    assert.ok((await sleeping).error)
    await app.findUser('Ada')
  })
}
