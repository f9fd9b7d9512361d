const { Writable } = require('node:stream')
const { Kysely, PostgresDialect, sql } = require('kysely')
const { Pool } = require('pg')
const { sqlMonitor } = require('sql-monitor/kysely')
const winston = require('winston')
const { listening, mainJob, scopes, settled } = require('./shared/checks.cjs')

const entries = []
const stream = new Writable({
  write(json, _encoding, done) {
    entries.push(JSON.parse(json))
    done()
  },
})
const logger = winston.createLogger({ transports: [new winston.transports.Stream({ stream })] })

const { options, warnings } = listening()
const monitor = sqlMonitor({ ...options, log: logger.child({ part: 'sql' }) })
const pool = new Pool({ connectionString: process.env.DATABASE_URL })
const db = new Kysely({ dialect: new PostgresDialect({ pool }), plugins: [monitor] })
const app = {
  monitor,
  warnings,
  lines: () => entries.map(({ message }) => message),
  findUser: (name) => db.selectFrom('users').selectAll().where('name', '=', name).execute(),
  sleep: () => sql`select pg_sleep(30)`.execute(db),
}

afterAll(() => db.destroy())

test('the main job', () => mainJob(app))

test('scopes', () => scopes(app))

test('a request with a loop has a finding', async () => {
  await monitor.run({ route: 'GET /users' }, async () => {
    for (const name of ['Ada', 'Bo', 'Cy']) await app.findUser(name)
  })
  expect(monitor.findings()).toMatchObject([{ kind: 'n-plus-one', count: 3 }])
})

test('winston gets the line as its message, with the level and the statement', async () => {
  await app.findUser('%s')
  await settled(sql`select nothing`.execute(db))
  expect(entries.slice(-2)).toMatchObject([
    {
      level: 'info',
      part: 'sql',
      message: expect.stringMatching(/^\/\* .* = '%s'$/),
      statement: { state: 'ok' },
    },
    { level: 'error', statement: { errorCode: '42703' } },
  ])
})
