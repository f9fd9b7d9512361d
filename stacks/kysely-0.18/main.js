import { Kysely, PostgresDialect, sql } from 'kysely'
import { sqlMonitor } from 'sql-monitor/kysely'
import { listening, mainJob, scopes } from './shared/checks.cjs'

const { options, lines, warnings } = listening()
const monitor = sqlMonitor(options)
// This release makes the pool itself.
const dialect = new PostgresDialect({ connectionString: process.env.DATABASE_URL })
const db = new Kysely({ dialect, plugins: [monitor] })
const app = {
  ...{ monitor, lines, warnings },
  findUser: (name) => db.selectFrom('users').selectAll().where('name', '=', name).execute(),
  sleep: () => sql`select pg_sleep(30)`.execute(db),
}
await mainJob(app)
await scopes(app)
await db.destroy()

const inPlace = listening()
const watcher = sqlMonitor(inPlace.options)
const watched = watcher.watch(new Kysely({ dialect }))
await mainJob({
  ...{ ...inPlace, monitor: watcher },
  findUser: (name) => watched.selectFrom('users').selectAll().where('name', '=', name).execute(),
  sleep: () => sql`select pg_sleep(30)`.execute(watched),
})
await watched.destroy()
