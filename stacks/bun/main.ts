import assert from 'node:assert/strict'
import { PrismaPg } from '@prisma/adapter-pg'
import { Kysely, PostgresDialect, sql } from 'kysely'
import pg from 'pg'
import { withScope } from 'sql-monitor/http'
import { sqlMonitor } from 'sql-monitor/kysely'
import { PrismaClient } from './generated/client.ts'
import { listening, mainJob, scopes } from './shared/checks.cjs'

assert.ok(process.versions.bun)
const config = { connectionString: process.env.DATABASE_URL }
const { options, ...heard } = listening()
const monitor = sqlMonitor({ ...options, callSites: true })
const prisma = monitor.watch(new PrismaClient({ adapter: new PrismaPg(config) }))
const db = new Kysely({
  dialect: new PostgresDialect({ pool: new pg.Pool(config) }),
  plugins: [monitor],
})

const clients = [
  {
    findUser: async (name) => await prisma.user.findFirst({ where: { name } }),
    sleep: () => prisma.$executeRaw`select pg_sleep(30)`,
  },
  {
    findUser: async (name) =>
      await db.selectFrom('users').selectAll().where('name', '=', name).execute(),
    sleep: () => sql`select pg_sleep(30)`.execute(db),
  },
]
for (const client of clients) {
  const app = { monitor, ...heard, ...client }
  await mainJob(app)
  await scopes(app)
  const { statements } = await monitor.capture(() => client.findUser('Ada'))
  const [, line] = /main\.ts:(\d+)$/.exec(statements[0].callSite)
  assert.match(
    (await Bun.file(import.meta.path).text()).split('\n')[line - 1],
    /await (?:prisma|db)\b/,
  )
}

// A client leaves, and nothing catches the error of its statement.
const client = new AbortController()
const handler = withScope(monitor, async () => {
  clients[1].sleep()
  client.abort()
  await Bun.sleep(200)
})
await handler(new Request('http://shop.test/', { signal: client.signal }))
assert.deepEqual(monitor.inFlight(), [])
await Promise.all([prisma.$disconnect(), db.destroy()])
