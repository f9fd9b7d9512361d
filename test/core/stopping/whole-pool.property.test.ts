// Whatever is stopped, however and whenever, its caller settles and the pool gets its slot back.
import { Readable, Writable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { setTimeout as sleep } from 'node:timers/promises'
import fc from 'fast-check'
import { sql } from 'kysely'
import copy from 'pg-copy-streams'
import Cursor from 'pg-cursor'
import QueryStream from 'pg-query-stream'
import { withScope } from 'sql-monitor/http'
import { expect, test } from 'vitest'
import { recording, settled } from '../../support/app.js'
import { borrowers, neonBorrowers, poolFor, sleepOn } from '../../support/borrowers.js'
import { createDatabase } from '../../support/databases.js'
import { postgresJsBorrowers } from '../../support/postgres-js.js'
import { createProxy, gate } from '../../support/proxy.js'

const SIZE = 2
// Longer than the test may take, so that a stop which only its deadline ends is a failure.
const CANCEL_TIMEOUT_MS = 120_000
const LOCK = "update users set name = 'Locked' where id = 1"
const DIGITS = `(${Array.from({ length: 40 }, (_, n) => `select ${n} as n`).join(' union all ')})`
const SQL = {
  postgres: {
    rows: {
      quick: "select generate_series(1, 2000000000) as endless, repeat('x', 200)",
      slow: 'select generate_series(1, 2000000000) as endless, pg_sleep(0.002)::text',
      never: 'select pg_sleep(100)::text as endless',
    },
    left: `select pid from pg_stat_activity where datname = current_database() and pid <> pg_backend_pid()
           and backend_type = 'client backend' and (state <> 'idle' or xact_start is not null)`,
  },
  mysql: {
    rows: {
      quick: `select repeat('x', 200) as endless from ${[...'abcdef'].map((name) => `${DIGITS} ${name}`)}`,
      never: 'select sleep(100) as endless',
    },
    left: `select id from information_schema.processlist where db = database() and id <> connection_id()
           and info is not null`,
  },
}

async function readAll(rows, pace) {
  for await (const _ of rows) await pace()
}

async function onClient({ pool, inTransaction }, work) {
  const client = await pool.connect()
  try {
    if (inTransaction) await client.query(`begin; ${LOCK}`)
    await work(client)
  } finally {
    if (inTransaction) await client.query('rollback').catch(() => {})
    client.release()
  }
}

async function readCursor(client, text, pace) {
  const cursor = client.query(new Cursor(text))
  try {
    while ((await cursor.read(5)).length > 0) await pace()
  } finally {
    await cursor.close()
  }
}

const sink = (pace) => new Writable({ write: (_, __, done) => void pace().then(() => done()) })

async function* lines(pace) {
  for (;;) {
    yield 'x\n'
    await Promise.all([pace(), sleep(1)])
  }
}

const WRITING_CURSOR = `insert into journal select 'x' from generate_series(1, 20000) returning 1 as endless`

const onPostgresJs = ({ way, version }) => version && way === 'a watched pool'
const onPgPool = ({ name }) => /^a watched pool on (postgres|Neon)$/.test(name)

/** None of these ends by itself in the time of a test. Each has the word `endless` in that statement. */
const WORK = {
  statement: {
    on: () => true,
    run({ client, database, inTransaction }) {
      const endless = (query) => query(`${sleepOn(database, 100)} as endless`)
      if (!inTransaction) return endless(client.query)
      return client.transaction((query) => query(LOCK).then(() => endless(query)))
    },
  },
  'Kysely stream': {
    on: ({ way }) => !['Prisma', 'a watched pool', 'Drizzle'].includes(way),
    run({ client: { db }, text, pace, inTransaction }) {
      const read = (each) =>
        readAll(each.getExecutor().stream(sql.raw(text).compile(each), 5), pace)
      if (!inTransaction) return read(db)
      return db.transaction().execute((trx) =>
        sql
          .raw(LOCK)
          .execute(trx)
          .then(() => read(trx)),
      )
    },
  },
  cursor: {
    on: onPgPool,
    run: (given) => onClient(given, (client) => readCursor(client, given.text, given.pace)),
  },
  'cursor that writes': {
    on: onPgPool,
    writes: true,
    run: (given) =>
      onClient(given, (client) =>
        readCursor(client, WRITING_CURSOR, () => Promise.all([given.pace(), sleep(1)])),
      ),
  },
  'query stream': {
    on: onPgPool,
    run: (given) =>
      onClient(given, (client) => readAll(client.query(new QueryStream(given.text)), given.pace)),
  },
  'COPY TO': {
    // pg-copy-streams pauses the socket, which Neon's cannot do.
    on: ({ name }) => name === 'a watched pool on postgres',
    run: (given) =>
      onClient(given, (client) =>
        pipeline(client.query(copy.to(`copy (${given.text}) to stdout`)), sink(given.pace)),
      ),
  },
  'COPY FROM': {
    on: onPgPool,
    writes: true,
    run: (given) =>
      onClient(given, (client) =>
        pipeline(
          Readable.from(lines(given.pace)),
          client.query(copy.from('copy journal (endless) from stdin')),
        ),
      ),
  },
  'mysql2 stream': {
    on: ({ name }) => name === 'a watched pool on mysql',
    async run({ pool, text, pace, inTransaction }) {
      if (!inTransaction) return readAll(pool.query(text).stream(), pace)
      const held = await pool.promise().getConnection()
      try {
        await held.query('begin')
        await held.query(LOCK)
        await readAll(held.connection.query(text).stream(), pace)
      } finally {
        await held.query('rollback').catch(() => {})
        held.release()
      }
    },
  },
  'Postgres.js cursor': {
    on: onPostgresJs,
    run({ client: { sql }, text, pace, inTransaction }) {
      const read = (each) => readAll(each.unsafe(text).cursor(5), pace)
      return inTransaction ? sql.begin((tx) => tx.unsafe(LOCK).then(() => read(tx))) : read(sql)
    },
  },
  'Postgres.js COPY TO': {
    on: onPostgresJs,
    run({ client: { sql }, text, pace, inTransaction }) {
      const read = async (each) =>
        pipeline(await each.unsafe(`copy (${text}) to stdout`).readable(), sink(pace))
      return inTransaction ? sql.begin((tx) => tx.unsafe(LOCK).then(() => read(tx))) : read(sql)
    },
  },
  'Postgres.js COPY FROM': {
    on: onPostgresJs,
    writes: true,
    run({ client: { sql }, pace, inTransaction }) {
      const write = async (each) =>
        pipeline(
          Readable.from(lines(pace)),
          await each`copy journal (endless) from stdin`.writable(),
        )
      return inTransaction ? sql.begin((tx) => tx.unsafe(LOCK).then(() => write(tx))) : write(sql)
    },
  },
  batch: {
    on: ({ way }) => way === 'Prisma',
    run: ({ client: { prisma }, database, inTransaction }) =>
      prisma.$transaction([
        inTransaction ? prisma.$executeRawUnsafe(LOCK) : prisma.user.count(),
        prisma.$queryRawUnsafe(`${sleepOn(database, 100)} as endless`),
        prisma.user.count(),
      ]),
  },
}

const wait = (ms) => (ms === 0 ? undefined : sleep(ms))

const byId = (action) => async (monitor, work, ms) => {
  const outcome = settled(work())
  const find = () => monitor.inFlight().find((each) => each.sql.includes('endless'))
  await expect.poll(find, { interval: 1 }).toBeDefined()
  await wait(ms)
  expect(await monitor[action](find().id)).toEqual({ outcome: 'cancelled' })
  return { outcome, error: { name: 'StatementCancelledError', reason: 'operator' } }
}

const bySignal = (run) => async (monitor, work, ms) => {
  const controller = new AbortController()
  if (ms === 0) controller.abort()
  const outcome = settled(run(monitor, controller.signal, work))
  await wait(ms)
  controller.abort()
  return { outcome, error: { name: 'AbortError' } }
}

const byLeaving = (cancel) =>
  bySignal((monitor, signal, work) =>
    withScope(monitor, work, { cancel })(new Request('http://shop.test/', { signal })),
  )

/** Each starts the work and stops it after `ms`. It returns the caller's outcome, and the error that is due. */
const STOPS = {
  cancel: byId('cancel'),
  terminate: byId('terminate'),
  signal: bySignal((monitor, signal, work) => monitor.run({ signal }, work)),
  'a client leaves a GET': byLeaving('safe'),
  'a client leaves anything': byLeaving('all'),
  async timeout(monitor, work, ms) {
    const outcome = settled(monitor.run({ timeoutMs: ms + 1 }, work))
    await sleep(ms + 30)
    return { outcome, error: { name: 'StatementCancelledError', reason: 'timeout' } }
  },
}

const cases = [...borrowers, ...neonBorrowers, ...postgresJsBorrowers].flatMap((borrower) =>
  Object.entries(WORK)
    .filter(([, { on }]) => on(borrower))
    .map(([kind, work]) => ({ ...borrower, kind, work })),
)

test.for(cases)('$name: a stopped $kind leaves the pool whole', async (each) => {
  const { database, work } = each
  const server = await createDatabase(database)
  await server.ask('create table journal (endless text)')
  const { monitor, errors } = recording({ cancelTimeoutMs: CANCEL_TIMEOUT_MS })
  const pool = poolFor(database, server.config, SIZE)
  const client = await each.open({ config: server.config, pool, size: SIZE, monitor })
  const holdAll = (left) =>
    left > 0 && client.hold((query) => query('select 1').then(() => holdAll(left - 1)))

  const scenario = fc
    .record({
      stop: fc.constantFrom(...Object.keys(STOPS)),
      ms: fc.constantFrom(0, 1, 3, 10, 40),
      inTransaction: fc.boolean(),
      rows: fc.constantFrom(...Object.keys(SQL[database].rows)),
      reader: fc.constantFrom('quick', 'slow', 'stalled'),
    })
    .filter(
      ({ stop, inTransaction }) =>
        stop !== 'a client leaves a GET' || !(inTransaction || work.writes),
    )
  const property = fc.asyncProperty(scenario, async ({ stop, ms, inTransaction, rows, reader }) => {
    const stalled = gate()
    const pace = { quick: async () => {}, slow: () => sleep(0), stalled: () => stalled.opened }[
      reader
    ]
    const given = {
      client,
      pool: client.pool ?? pool,
      database,
      inTransaction,
      pace,
      text: SQL[database].rows[rows],
    }
    const { outcome, error } = await STOPS[stop](monitor, async () => work.run(given), ms)
    // The server is freed even if the reader never comes back.
    await expect
      .poll(() => monitor.inFlight().filter(({ sql }) => sql.includes('endless')))
      .toEqual([])
    stalled.open()
    const got = await Promise.race([outcome, sleep(10_000, 'it hangs', { ref: false })])
    expect(got).toMatchObject({ error })

    expect(await client.query('select name from users')).toHaveLength(3)
    await expect.poll(() => [monitor.inFlight(), monitor.transactions()]).toEqual([[], []])
    await expect.poll(() => server.ask(SQL[database].left)).toEqual([])
    await expect
      .poll(() => server.ask('select name from users where id = 1 for update nowait'))
      .not.toEqual([{ name: 'Locked' }])
    expect(await server.ask('select * from journal')).toEqual([])
    expect(
      await Promise.race([holdAll(SIZE), sleep(10_000, 'a slot is lost', { ref: false })]),
    ).toBe(false)
  })
  await fc.assert(property, {
    seed: Number(process.env.SQL_MONITOR_SEED ?? 23),
    numRuns: Number(process.env.SQL_MONITOR_RUNS ?? 20),
    endOnFailure: true,
  })
  expect(errors).toEqual([])
})

// That COPY is failed on its own connection, and sends no cancel.
const cancelled = cases.filter(({ kind }) => kind !== 'Postgres.js COPY FROM')

test.for(cancelled)('$name: so does a $kind whose cancel is lost', async (each) => {
  const { database, work } = each
  const server = await createDatabase(database)
  await server.ask('create table journal (endless text)')
  const proxy = createProxy({ cancels: 'drop' })
  const config = { ...server.config, ...(await proxy.connect(server.config)) }
  const { monitor, errors } = recording({ cancelTimeoutMs: 100 })
  const pool = poolFor(database, config, 1)
  const client = await each.open({ config, pool, size: 1, monitor })
  for (const inTransaction of [false, true]) {
    const given = {
      client,
      pool: client.pool ?? pool,
      database,
      inTransaction,
      pace: () => sleep(0),
      text: SQL[database].rows.never,
    }
    const stop = new AbortController()
    const outcome = settled(monitor.run({ signal: stop.signal }, async () => work.run(given)))
    await expect
      .poll(() => monitor.inFlight().find(({ sql }) => sql.includes('endless'))?.state)
      .toBe('running')
    stop.abort()
    expect((await outcome).error).toBe(stop.signal.reason)
    // Postgres.js 3 cannot drop a socket, so the slot is free only once the server is done.
    if (each.version !== '3') expect(await client.query('select name from users')).toHaveLength(3)
    for (const { pid } of await server.running())
      await server.ask(database === 'mysql' ? `kill ${pid}` : `select pg_terminate_backend(${pid})`)
    await expect.poll(() => server.ask(SQL[database].left)).toEqual([])
    if (each.version === '3') expect(await client.query('select name from users')).toHaveLength(3)
  }
  expect([monitor.inFlight(), monitor.transactions(), errors]).toEqual([[], [], []])
})
