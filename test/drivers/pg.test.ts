import { once } from 'node:events'
import { Readable } from 'node:stream'
import { text } from 'node:stream/consumers'
import { pipeline } from 'node:stream/promises'
import { Kysely, PostgresDialect, sql } from 'kysely'
import pg from 'pg'
import copy from 'pg-copy-streams'
import Cursor from 'pg-cursor'
import QueryStream from 'pg-query-stream'
import { expect, onTestFinished, test } from 'vitest'
import { onPostgres, open, pgPool, recording, settled, verbs } from '../support/app.js'
import { connectPg } from '../support/databases.js'

async function watched(options = {}) {
  const app = await open(onPostgres[0])
  const pool = app.monitor.watch(pgPool({ ...app.config, max: 1, ...options }), { name: 'plain' })
  return { ...app, pool }
}

const viaCallback = (call) =>
  new Promise((resolve) => call((error, result) => resolve(error ?? result.rows)))

class Tagged {
  get text() {
    return 'select $1::int as n'
  }
  get values() {
    return [4]
  }
}

/** Each way of using pg, with the statements that it makes. */
const forms = {
  promise: [1, async (db) => (await db.query('select $1::int as n', [1])).rows],
  callback: [1, (db) => viaCallback((done) => db.query('select $1::int as n', [2], done))],
  'callback without values': [
    1,
    (db) => viaCallback((done) => db.query({ text: 'select 3' }, done)),
  ],
  'callback with an error': [
    1,
    (db) => viaCallback((done) => db.query('select nothing', done)).then(String),
  ],
  'callback in the config': [
    1,
    (db) => viaCallback((callback) => db.query({ text: 'select 3', callback })),
  ],
  'config with getters': [1, async (db) => (await db.query(new Tagged())).rows],
  'frozen config': [
    1,
    async (db) => (await db.query(Object.freeze({ text: 'select 5', rowMode: 'array' }))).rows,
  ],
  'named statement': [
    2,
    async (db) => {
      await db.query({ name: 'next', text: 'select $1::int + 1', values: [1] })
      return (await db.query({ name: 'next', values: [2] })).rows
    },
  ],
  'several statements': [
    1,
    async (db) => (await db.query('select 1; select 2')).map(({ rows }) => rows),
  ],
  'empty text': [1, async (db) => (await db.query('')).rows],
  'values that are no array': [1, (db) => db.query('select 1', 'x').catch(String)],
  'a value that throws': [
    1,
    (db) => db.query('select $1', [{ toPostgres: () => [].x.y }]).catch(String),
  ],
  'a parser that throws': [
    1,
    (db) =>
      db.query({ text: 'select 1', types: { getTypeParser: () => () => [].x.y } }).catch(String),
  ],
  'a read timeout': [
    1,
    (db) => db.query({ text: 'select pg_sleep(0.2)', query_timeout: 20 }).catch(String),
  ],
  'no query': [
    0,
    (db) =>
      Promise.resolve()
        .then(() => db.query(null))
        .catch(String),
  ],
  events: [1, async (db) => (await once(db.query(new pg.Query('select 6')), 'end'))[0].rows],
  cursor: [
    1,
    async (db) => {
      const cursor = db.query(new Cursor('select generate_series(1, $1)', [9]))
      const rows = await cursor.read(2)
      await cursor.close()
      return [cursor instanceof Cursor, rows]
    },
  ],
  stream: [1, (db) => db.query(new QueryStream('select generate_series(1, 300)')).toArray()],
  'abandoned stream': [
    1,
    (db) => db.query(new QueryStream('select generate_series(1, 900)')).take(1).toArray(),
  ],
  COPY: [
    3,
    async (db) => {
      await db.query('create temp table copied (n int)')
      await pipeline(Readable.from(['1\n2\n']), db.query(copy.from('copy copied from stdin')))
      return text(db.query(copy.to('copy copied to stdout')))
    },
  ],
}

test.for(Object.entries(forms))(
  'tapped pg behaves as untapped pg: %s',
  async ([, [count, use]]) => {
    const { config, monitor, ended, errors } = await open(onPostgres[0])
    const warnings = []
    const warned = (warning) => warnings.push(warning)
    process.on('warning', warned)
    onTestFinished(() => void process.off('warning', warned))
    const client = monitor.watch(await connectPg(config))
    expect(await use(client)).toEqual(await use(await connectPg(config)))
    await client.query('select 0')
    expect(ended).toHaveLength(count + 1)
    expect(client).toBeInstanceOf(pg.Client)
    expect([monitor.inFlight(), errors, warnings]).toEqual([[], [], []])
  },
)

test('a watched pool records each statement once, and can be cancelled', async () => {
  const app = await watched()
  expect(app.monitor.watch(app.pool)).toBeInstanceOf(pg.Pool)
  const stuck = await app.stuck((sql) => app.pool.query(sql))
  const queued = viaCallback((done) => app.pool.query('select 2', done))
  const borrowed = app.pool.connect()
  const askedBy = performance.now()
  expect(app.monitor.pools()).toEqual([{ name: 'plain', max: 1, total: 1, idle: 0, waiting: 2 }])
  await app.monitor.cancel((await app.find('select 2', 'waiting')).id)
  expect((await queued).reason).toBe('operator')
  const leastWaitMs = performance.now() - askedBy
  await app.monitor.cancel(stuck.id)
  const client = await borrowed
  await client.query('select 3')
  client.release()
  expect(app.ended).toMatchObject([
    { state: 'cancelled' },
    { state: 'cancelled' },
    { source: 'pg' },
  ])
  expect(app.ended[2].waitMs).toBeGreaterThan(leastWaitMs)
})

test('a watched pool under the Kysely plugin counts once', async () => {
  const { pool, monitor, ended } = await watched()
  const db = new Kysely({ dialect: new PostgresDialect({ pool }), plugins: [monitor] })
  await db.transaction().execute((trx) => sql`select 1`.execute(trx))
  await sql`select 2`.execute(db)
  expect(ended.map(({ source }) => source)).toEqual(['kysely', 'kysely', 'kysely', 'kysely'])
  expect(monitor.pools()).toHaveLength(1)
})

test('a callback does not inherit the scope that opened its socket', async () => {
  const { pool, monitor, ended } = await watched()
  const controller = new AbortController()
  await monitor.run({ signal: controller.signal, tags: { first: true } }, () =>
    pool.query('select 1'),
  )
  controller.abort()
  const rows = await viaCallback((done) =>
    pool.query('select 2', () => pool.query('select 3 as n', done)),
  )
  expect(rows).toEqual([{ n: 3 }])
  expect(ended[2].tags).toEqual({})
})

test('signals end the wait for connect, keep cursors unsent, and turn COMMIT into ROLLBACK', async () => {
  const { pool, monitor, ended } = await watched()
  const client = await pool.connect()
  const signal = AbortSignal.timeout(50)
  expect((await settled(monitor.run({ signal }, () => pool.connect()))).error).toBe(signal.reason)
  const read = () => client.query(new Cursor('delete from orders')).read(1)
  await expect(monitor.run({ signal }, read)).rejects.toBe(signal.reason)
  await client.query('begin; delete from orders')
  expect(monitor.transactions()).toHaveLength(1)
  await expect(monitor.run({ signal }, () => client.query('commit'))).rejects.toBe(signal.reason)
  expect((await client.query('select * from orders')).rowCount).toBe(3)
  expect(verbs(ended)).toEqual(['delete', 'begin;', 'commit', 'rollback', 'select'])
  client.release()
  expect([monitor.transactions(), pool.idleCount, pool.waitingCount]).toEqual([[], 1, 0])
})

test('pipeline mode keeps its order, and is cancelled only where no other statement is in reach', async () => {
  const app = await open(onPostgres[0])
  const client = app.monitor.watch(await connectPg({ ...app.config, pipeline: true }))
  const sent = [app.sleep(0.3), 'select 2', 'select 3'].map((sql) => client.query(sql))
  for (const { id } of app.monitor.inFlight()) {
    expect(await app.monitor.cancel(id)).toEqual({
      outcome: 'unsupported',
      reason: expect.stringContaining('pipelined'),
    })
  }
  await Promise.all(sent)
  expect(app.ended.map(({ sql }) => sql)).toEqual([app.sleep(0.3), 'select 2', 'select 3'])
  const stuck = await app.stuck((sql) => client.query(sql))
  const outcome = app.monitor.cancel(stuck.id)
  const follower = client.query(app.sleep(0.1))
  expect(await outcome).toEqual({ outcome: 'cancelled' })
  expect((await follower).rowCount).toBe(1)
})

test('statements on a closed client or pool fail and leave the list', async () => {
  const { pool, config, monitor, ended } = await watched()
  const client = monitor.watch(await connectPg(config))
  await Promise.all([client.end(), pool.end()])
  await expect(client.query('select 1')).rejects.toThrow('not queryable')
  await expect(pool.query('select 1')).rejects.toThrow('after calling end')
  expect(ended).toMatchObject([{ state: 'error' }, { state: 'error' }])
  expect([monitor.inFlight(), monitor.pools()]).toEqual([[], []])
})

test('a newer monitor takes a pool over, and the older one says so', async () => {
  const { pool, ended, errors } = await watched()
  const newer = recording()
  await newer.monitor.watch(pool).query('select 1')
  expect([ended.length, newer.ended.length]).toEqual([0, 1])
  expect(errors).toMatchObject([{ message: expect.stringContaining('taken over') }])
})
