// The application cannot tell that it is monitored.
import { DummyDriver, Kysely, PostgresAdapter, PostgresQueryCompiler, sql } from 'kysely'
import { expect, test } from 'vitest'
import { onPostgres, open, recording, settled } from '../../support/app.js'
import { poolFor } from '../../support/borrowers.js'
import { createDatabase, servers } from '../../support/databases.js'

test.for([
  ['a getter', (next) => Object.defineProperty({}, 'n', { get: next, enumerable: true })],
  [
    'a proxy',
    (next) => new Proxy({ n: 0 }, { get: (_, key) => (key === 'n' ? next() : undefined) }),
  ],
])('only the driver reads %s in a value', async ([, make]) => {
  const app = await open(onPostgres[0], { log() {} })
  app.monitor.on('start', () => app.monitor.inFlight())
  let reads = 0
  const value = { inner: make(() => ++reads) }
  const send = () => app.query('select ?::json as sent from users where id = 1', [value])
  const { result } = await app.monitor.capture(() =>
    app.monitor.run({ tags: { route: 'job' } }, async () => [await send(), await send()]),
  )
  app.monitor.requests()
  expect([result.flat(), reads]).toEqual([[1, 2].map((n) => ({ sent: { inner: { n } } })), 2])
  expect(app.ended[0]).toMatchObject({
    runnable: false,
    filledSql: expect.stringContaining('<unprintable value>'),
  })
})

test.for(['plugin', 'watch'])(
  '%s: Kysely’s compiler sees only the application’s queries',
  async (way) => {
    const { monitor, ended } = recording()
    const compiled = []
    class Compiler extends PostgresQueryCompiler {
      compileQuery(...args) {
        const query = super.compileQuery(...args)
        compiled.push(query.sql)
        return query
      }
    }
    const dialect = {
      createAdapter: () => new PostgresAdapter(),
      createDriver: () => new DummyDriver(),
      createIntrospector: () => undefined,
      createQueryCompiler: () => new Compiler(),
    }
    const config =
      way === 'plugin' ? { dialect, plugins: [monitor] } : { dialect: monitor.watch(dialect) }
    await sql`select 1`.execute(new Kysely(config))
    expect([compiled, ended[0].dialect]).toEqual([['select 1'], 'postgres'])
  },
)

test.runIf(servers.mysql)('a stopped mysql2 stream fails with the signal’s reason', async () => {
  const { config, running } = await createDatabase('mysql')
  const { monitor } = recording()
  const pool = monitor.watch(poolFor('mysql', config))
  const controller = new AbortController()
  const { signal } = controller
  const read = () =>
    settled(monitor.run({ signal }, () => pool.query('select sleep(30)').stream().toArray()))
  const reading = read()
  await expect.poll(running).toHaveLength(1)
  controller.abort(new Error('gone'))
  expect((await reading).error).toBe(signal.reason)
  expect((await read()).error).toBe(signal.reason)
})
