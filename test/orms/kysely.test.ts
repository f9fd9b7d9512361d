import { setTimeout as sleep } from 'node:timers/promises'
import {
  DummyDriver,
  Kysely,
  MssqlAdapter,
  MssqlQueryCompiler,
  PostgresAdapter,
  PostgresQueryCompiler,
  sql,
} from 'kysely'
import { Migrator } from 'kysely/migration'
import { sqlMonitor as rootMonitor } from 'sql-monitor'
import { expect, test, vi } from 'vitest'
import {
  dialectFor,
  everywhere,
  onMysql,
  onServers,
  open,
  recording,
  settled,
  verbs,
} from '../support/app.js'
import { gate } from '../support/proxy.js'

const viaKysely = ({ orm }) => orm === 'kysely'
const targets = everywhere.filter(viaKysely)
const [postgres] = targets
const users = (db) => db.selectFrom('users').select('name').orderBy('id')

test.for(targets)(
  '$name: compiling records nothing; running what was compiled does',
  async (target) => {
    const { db, monitor, ended } = await open(target)
    const compiled = users(db).where('id', '=', 1).compile()
    expect([monitor.inFlight(), ended]).toEqual([[], []])
    await db.executeQuery(compiled)
    await users(db.withPlugin(monitor)).execute()
    await users(db.withoutPlugins()).execute()
    expect(ended).toMatchObject([
      { sql: compiled.sql, operation: 'selectFrom', rows: 1 },
      { rows: 3 },
    ])
  },
)

test('other plugins, and a tracer that wraps the executor itself, still see each statement', async () => {
  const { db, ended } = await open(postgres)
  const reversing = {
    transformQuery: ({ node }) => node,
    transformResult: async ({ result }) => ({ rows: result.rows.toReversed() }),
  }
  const rows = await users(db).execute()
  expect(await users(db.withPlugin(reversing)).execute()).toEqual(rows.toReversed())

  const lending = vi.spyOn(db.getExecutor(), 'provideConnection')
  expect(await users(db).execute()).toEqual(rows)
  expect([lending.mock.calls.length, ended.length]).toEqual([1, 3])
})

test.for(targets)('$name: withPlugin monitors that instance alone', async (target) => {
  const { config, monitor, ended, errors } = await open(target)
  const plain = new Kysely({ dialect: dialectFor(target, config, 1) })
  await users(plain).execute()
  await plain
    .withPlugin(monitor)
    .transaction()
    .execute((trx) => users(trx).execute())
  await plain.transaction().execute((trx) => users(trx).execute())
  expect(verbs(ended)).toEqual(['begin', 'select', 'commit'])
  expect(errors).toEqual([])
})

test.for(targets)(
  '$name: controlled transactions, savepoints and held connections',
  async (target) => {
    const { db, monitor, ended } = await open(target)
    const trx = await db.startTransaction().execute()
    await (await trx.savepoint('a').execute()).rollbackToSavepoint('a').execute()
    expect(monitor.transactions()).toHaveLength(1)
    await monitor.run({ signal: AbortSignal.abort() }, () => trx.rollback().execute())
    await db
      .connection()
      .execute((held) => held.transaction().execute((inner) => users(inner).execute()))
    expect(verbs(ended)).toEqual([
      'begin',
      'savepoint',
      'rollback',
      'rollback',
      'begin',
      'select',
      'commit',
    ])
    expect(ended.every(({ state }) => state === 'ok')).toBe(true)
    expect(monitor.transactions()).toEqual([])
  },
)

test.for(targets)('$name: a stream ends its record once, read out or abandoned', async (target) => {
  const { db, monitor, ended } = await open(target, { pool: 1 })
  const names = []
  for await (const { name } of users(db).stream(1)) names.push(name)
  for await (const _ of users(db).stream(1)) break
  await db.transaction().execute(async (trx) => {
    for await (const { name } of users(trx).stream(2)) names.push(name)
  })
  await expect(db.selectFrom('nowhere').selectAll().stream().next()).rejects.toThrow(/nowhere/)
  expect(names).toEqual(['Ada', 'Bo', 'Cy', 'Ada', 'Bo', 'Cy'])
  expect(ended.map(({ state }) => state)).toEqual(['ok', 'ok', 'ok', 'ok', 'ok', 'error'])
  expect(ended[0].rows).toBe(3)
  expect(monitor.inFlight()).toEqual([])
})

test.for(onServers.filter(viaKysely))(
  '$name: a stream is cancelled while it waits for rows',
  async (target) => {
    const app = await open(target, { pool: 1 })
    const slow = app.db.selectFrom('users').select(sql.raw(app.sleep(30).slice(7)).as('slept'))
    const stuck = await app.stuck(() => slow.stream(5).next())
    expect(await app.monitor.cancel(stuck.id)).toEqual({ outcome: 'cancelled' })
    expect((await stuck.outcome).error.reason).toBe('operator')
    expect(await users(app.db).execute()).toHaveLength(3)
  },
)

test('a stream is cancelled between two reads, which frees its connection', async () => {
  const { db, monitor } = await open(postgres, { pool: 1 })
  const stream = users(db).stream(1)
  await stream.next()
  expect(await monitor.cancel(monitor.inFlight()[0].id)).toEqual({ outcome: 'cancelled' })
  expect(await users(db).execute()).toHaveLength(3)
  await expect(stream.next()).rejects.toMatchObject({ reason: 'operator' })
})

test('Kysely’s own signal works, and the record tells what the server did', async () => {
  const app = await open(postgres, { pool: 1 })
  const abort = async (seconds, state, options = {}) => {
    const controller = new AbortController()
    const { signal } = controller
    const outcome = settled(sql.raw(app.sleep(seconds)).execute(app.db, { signal, ...options }))
    await app.find(`(${seconds})`, state)
    controller.abort()
    expect((await outcome).error).toBe(signal.reason)
  }
  await abort(1, 'running')
  await abort(2, 'waiting')
  expect(app.monitor.inFlight()).toMatchObject([{ sql: app.sleep(1), state: 'running' }])
  await abort(30, 'running', { inflightQueryAbortStrategy: 'cancel query' })
  await expect
    .poll(() => app.ended.map(({ state }) => state))
    .toEqual(['cancelled', 'ok', 'cancelled'])
})

test.for(targets)('$name: watch(dialect) records, with or without the plugin', async (target) => {
  const app = await open(target)
  const dialect = app.monitor.watch(dialectFor(target, app.config, 1), { name: 'main' })
  const db = new Kysely({ dialect })
  for (const each of [db, db.withPlugin(app.monitor)]) {
    await each.transaction().execute((trx) => users(trx).execute())
    for await (const _ of users(each).stream()) break
  }
  const once = ['begin', 'select', 'commit', 'select']
  await expect.poll(() => verbs(app.ended)).toEqual([...once, ...once])
  expect(app.errors).toEqual([])
  if (target.database === 'sqlite') return
  const stuck = await app.stuck((text) => sql.raw(text).execute(db))
  expect(app.monitor.pools()).toMatchObject([{ name: 'main', max: 1 }])
  expect(await app.monitor.cancel(stuck.id)).toEqual({ outcome: 'cancelled' })
  expect((await stuck.outcome).error.reason).toBe('operator')
})

test.for(targets)(
  '$name: watch(db) records in place, once, and all that derives from it',
  async (target) => {
    const app = await open(target)
    const [db, other] = [1, 2].map(() => new Kysely({ dialect: dialectFor(target, app.config, 1) }))
    // Its only plugin is not a monitor, and must still run.
    const marking = db.withPlugin({
      transformQuery: ({ node }) => node,
      transformResult: async ({ result }) => ({ ...result, rows: ['marked'] }),
    })
    expect(app.monitor.watch(db, { name: 'main' })).toBe(db)
    for (const each of [db, db.withPlugin(app.monitor), other]) {
      await each.transaction().execute((trx) => users(trx).execute())
      for await (const _ of users(each).stream()) break
    }
    expect(await users(marking).execute()).toEqual(['marked'])
    const once = ['begin', 'select', 'commit', 'select']
    await expect.poll(() => verbs(app.ended)).toEqual([...once, ...once, 'select'])
    expect([app.ended[1].operation, app.errors]).toEqual(['selectFrom', []])
    await db.transaction().execute(async (trx) => {
      expect(() => app.monitor.watch(trx)).toThrow('a Kysely instance')
    })
    if (target.database === 'sqlite') return
    const stuck = await app.stuck((text) => sql.raw(text).execute(db))
    expect(app.monitor.pools()).toMatchObject([{ name: 'main', max: 1 }])
    expect(await app.monitor.cancel(stuck.id)).toEqual({ outcome: 'cancelled' })
    expect((await stuck.outcome).error.reason).toBe('operator')
  },
)

function dialectOver(connection, Adapter = PostgresAdapter, Compiler = PostgresQueryCompiler) {
  return {
    createAdapter: () => new Adapter(),
    createQueryCompiler: () => new Compiler(),
    createDriver: () =>
      Object.assign(new DummyDriver(), { acquireConnection: async () => connection }),
  }
}

test('an unknown dialect is cancelled through its cancelQuery', async () => {
  const { monitor, ended, errors } = recording()
  const calls = []
  let interrupt = () => {}
  const connection = {
    collectSessionInfo: async () => calls.push('collect'),
    executeQuery: () =>
      new Promise((_, reject) => {
        calls.push('execute')
        interrupt = reject
      }),
    async cancelQuery() {
      interrupt(new Error('interrupted'))
      await sleep(50)
      calls.push('cancel settled')
    },
  }
  const outcome = settled(
    users(new Kysely({ dialect: dialectOver(connection), plugins: [monitor] })).execute(),
  )
  outcome.then(() => calls.push('answered'))
  await expect.poll(() => monitor.inFlight()[0].state).toBe('running')
  expect(await monitor.cancel(monitor.inFlight()[0].id)).toEqual({ outcome: 'cancelled' })
  expect((await outcome).error.cause.message).toBe('interrupted')
  expect(calls).toEqual(['collect', 'execute', 'cancel settled', 'answered'])
  expect([ended.length, errors]).toEqual([1, []])
})

test('without cancelQuery, a read is let go and a write is waited for', async () => {
  const { monitor, ended, errors } = recording()
  const { opened, open: answer } = gate()
  const connection = { executeQuery: () => opened.then(() => ({ rows: [] })) }
  const dialect = dialectOver(connection, MssqlAdapter, MssqlQueryCompiler)
  const db = new Kysely({ dialect, plugins: [monitor] })
  const within = (query) => settled(monitor.run({ timeoutMs: 50 }, () => query.execute()))
  const write = within(db.deleteFrom('users').where('name', '=', 'Ada'))
  expect((await within(users(db))).error).toMatchObject({ reason: 'timeout', confirmed: false })
  const [{ id, filledSql }] = monitor.inFlight()
  expect(filledSql).toBe(`delete from "users" where "name" = N'Ada'`)
  expect((await monitor.cancel(id)).outcome).toBe('unsupported')
  answer()
  expect(await write).toHaveProperty('value')
  expect(ended.map(({ state }) => state)).toEqual(['ok', 'ok'])
  expect(errors).toMatchObject(
    ['monitor.watch', 'did not stop', 'did not stop'].map((text) => ({
      message: expect.stringContaining(text),
    })),
  )
})

test('an unknown dialect’s statement is timed from before its call', async () => {
  const { monitor, ended } = recording()
  const connection = {
    async executeQuery() {
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 30)
      return { rows: [] }
    },
  }
  await users(new Kysely({ dialect: dialectOver(connection), plugins: [monitor] })).execute()
  expect(ended[0].durationMs).toBeGreaterThan(25)
})

test('the root’s monitor as a plugin names the right import', () => {
  const db = new Kysely({ dialect: dialectOver({}), plugins: [rootMonitor()] })
  expect(() => users(db).compile()).toThrow("'sql-monitor/kysely'")
})

test('text that the monitor cannot read still reaches the driver', async () => {
  const { db, errors } = await open(postgres)
  const { rows } = await db.executeQuery({ ...users(db).compile(), sql: { text: 'select 1 as n' } })
  expect([rows, errors[0].name]).toEqual([[{ n: 1 }], 'TypeError'])
})

test.for(onMysql.filter(viaKysely))(
  '$name: a slowly read stream stops at once, and keeps its connection',
  async (target) => {
    const { db, monitor, ended, ask } = await open(target, { pool: 1, cancelTimeoutMs: 20_000 })
    await ask(`create table numbers with recursive up (n) as
      (select 1 union all select n + 1 from up where n < 70) select n from up`)
    // The server has sent all 4,900 rows by the time of the cancel, but not all 24 million.
    for (const names of ['ab', 'abcd']) {
      const tables = [...names].map((name) => `numbers as ${name}`)
      const stream = db.selectFrom(tables).select('a.n').stream()
      await stream.next()
      expect(await monitor.cancel(monitor.inFlight()[0].id)).toEqual({ outcome: 'cancelled' })
      await users(db).execute()
      await expect(stream.next()).rejects.toMatchObject({ reason: 'operator' })
    }
    expect(new Set(ended.map(({ backendPid }) => backendPid)).size).toBe(1)
  },
)

test.for(onMysql.filter(viaKysely))(
  '$name: a stopped BEGIN does not leave its access mode behind',
  async (target) => {
    const { db, monitor } = await open(target, { pool: 1 })
    const controller = new AbortController()
    const { signal } = controller
    monitor.on('end', () => controller.abort())
    const read = () =>
      db
        .transaction()
        .setAccessMode('read only')
        .execute((trx) => users(trx).execute())
    expect((await settled(monitor.run({ signal }, read))).error).toBe(signal.reason)
    expect(await db.deleteFrom('orders').executeTakeFirst()).toEqual({ numDeletedRows: 3n })
  },
)

test.for(onServers.filter(viaKysely))(
  '$name: an aborted migration gives its lock back',
  async (target) => {
    const app = await open(target)
    const controller = new AbortController()
    const migrate = (db, up) =>
      new Migrator({
        db,
        provider: { getMigrations: async () => ({ first: { up } }) },
      }).migrateToLatest()
    const hang = (text) => (db) => sql.raw(text).execute(db)
    const stuck = await app.stuck((text) =>
      app.monitor.run({ signal: controller.signal }, () => migrate(app.db, hang(text))),
    )
    controller.abort()
    await stuck.outcome
    const other = new Kysely({ dialect: dialectFor(target, app.config) })
    expect(await migrate(other, async () => {})).toMatchObject({ results: [{ status: 'Success' }] })
  },
)
