// Generated requests, aborted at any point. The server says what they left behind.
import { setTimeout as sleep, setImmediate as turn } from 'node:timers/promises'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { recording, settled } from '../../support/app.js'
import { borrowers, poolFor, sleepOn } from '../../support/borrowers.js'
import { createDatabase } from '../../support/databases.js'

const SIZE = 2
const SQL = {
  postgres: {
    setUp: "set app.ready = 'yes'",
    setting: ["set app.tenant = 'a'", "set app.tenant = ''"],
    role: ['set role pg_write_all_data', 'set role none'],
    lock: [
      'select pg_advisory_lock(hashtext(pg_backend_pid()::text))::text',
      'select pg_advisory_unlock(hashtext(pg_backend_pid()::text))',
    ],
    state: `select current_setting('app.ready', true) as ready,
      (coalesce(current_setting('app.tenant', true), '') <> '' or current_user <> session_user
       or exists (select from pg_locks where locktype = 'advisory' and pid = pg_backend_pid()))::int as held`,
    open: "select pid from pg_stat_activity where datname = current_database() and state like 'idle in%'",
  },
  mysql: {
    setUp: "set @ready = 'yes'",
    setting: ["set @tenant = 'a'", 'set @tenant = null'],
    role: ["set sql_mode = 'NO_ZERO_DATE'", 'set sql_mode = default'],
    lock: [
      "select get_lock(concat('job:', connection_id()), 1)",
      "select release_lock(concat('job:', connection_id()))",
    ],
    state: `select cast(@ready as char) as ready, (@tenant is not null or @@sql_mode = 'NO_ZERO_DATE'
      or is_used_lock(concat('job:', connection_id())) is not null) as held`,
    open: `select id from information_schema.innodb_trx join information_schema.processlist
           on id = trx_mysql_thread_id where db = database()`,
  },
}

const simple = fc.constantFrom('read', 'write', 'sleep', 'error')
const guarded = (steps) =>
  fc.record({
    take: fc.constantFrom('setting', 'role', 'lock'),
    steps: fc.array(steps, { maxLength: 2 }),
  })
// A failed transaction takes no clean-up, whoever sends it. That is not the monitor's to mend.
const sound = fc.constantFrom('read', 'write', 'sleep')
const block = fc.oneof(
  simple,
  fc.record({ hold: fc.array(fc.oneof(simple, guarded(sound)), { maxLength: 3 }) }),
  fc.record({ transaction: fc.array(fc.oneof(simple, guarded(sound)), { maxLength: 3 }) }),
)
const request = fc.record({
  blocks: fc.array(block, { minLength: 1, maxLength: 3 }),
  abort: fc.record({ atStep: fc.nat(7), after: fc.constantFrom('now', 'tick', 'turn', 1, 4) }),
})

/** Runs a request. Returns what each statement gave, and calls `onStep` as each starts. */
async function perform(client, database, blocks, onStep = () => {}) {
  const trace = []
  const texts = {
    read: 'select name from users order by id',
    write: "insert into journal values ('x')",
    sleep: sleepOn(database, 0.008),
    error: 'select nope',
  }
  const send = async (query, text) => {
    const sending = query(text)
    onStep()
    trace.push(await sending)
  }
  const run = async (query, steps) => {
    for (const step of steps) {
      if (typeof step === 'string') await send(query, texts[step])
      else if (step.take) {
        const [take, giveBack] = SQL[database][step.take]
        await send(query, take)
        await run(query, step.steps).finally(() => send(query, giveBack))
      } else {
        const [[kind, inner]] = Object.entries(step)
        const running = client[kind]((held) => run(held, inner))
        onStep()
        await running
      }
    }
  }
  for (const each of blocks) {
    const { error } = await settled(run(client.query, [each]))
    if (error) trace.push({ name: error.name, code: error.code, message: error.message })
  }
  return trace
}

async function start(borrower) {
  const { database, way } = borrower
  const server = await createDatabase(database)
  await server.ask('create table journal (entry text)')
  if (database === 'postgres') await server.ask('grant select on users to pg_write_all_data')
  const { monitor, errors } = recording()
  const open = (given) => {
    const config = { ...server.config, ...(way === 'Prisma' && { initSql: SQL.mysql.setUp }) }
    const pool = poolFor(database, server.config, SIZE)
    const event = database === 'postgres' ? 'connect' : 'connection'
    pool.on(event, (connection) => connection.query(SQL[database].setUp, () => {}))
    return borrower.open({ config, pool, size: SIZE, monitor: given })
  }
  return {
    ...server,
    monitor,
    errors,
    monitored: await open(monitor),
    plain: await open(undefined),
  }
}

test.for(borrowers)(
  '$name: aborts at any point leave every connection as it was set up',
  async (borrower) => {
    const { database } = borrower
    const app = await start(borrower)
    let stopped = 0
    const serve = async ({ blocks, abort: { atStep, after } }) => {
      const controller = new AbortController()
      const abort = () => controller.abort()
      let step = 0
      const onStep = () => {
        if (step++ !== atStep) return
        if (after === 'now') abort()
        else
          (after === 'tick' ? Promise.resolve() : after === 'turn' ? turn() : sleep(after)).then(
            abort,
          )
      }
      const work = () => perform(app.monitored, database, blocks, onStep)
      const trace = await app.monitor.run({ signal: controller.signal }, work)
      if (trace.some(({ name }) => name === 'AbortError')) stopped++
    }
    const inspect = (left) =>
      left === 0
        ? []
        : app.monitored.hold(async (query) => [
            ...(await query(SQL[database].state)),
            ...(await inspect(left - 1)),
          ])

    const property = fc.asyncProperty(
      fc.array(request, { minLength: 1, maxLength: 3 }),
      async (requests) => {
        await Promise.all(requests.map(serve))
        await expect
          .poll(() => [app.monitor.inFlight(), app.monitor.transactions()])
          .toEqual([[], []])
        await expect.poll(() => app.ask(SQL[database].open), { interval: 120 }).toEqual([])
        const states = (await inspect(SIZE)).map(({ ready, held }) => [ready, Number(held)])
        expect(states).toEqual(Array(SIZE).fill(['yes', 0]))
      },
    )
    await fc.assert(property, {
      seed: 11,
      numRuns: Number(process.env.SQL_MONITOR_RUNS ?? 25),
      endOnFailure: true,
    })
    expect(stopped).toBeGreaterThan(5)
    expect(app.errors).toEqual([])
  },
)

test.for(borrowers)(
  '$name: with no abort, results and errors are an unmonitored client’s',
  async (borrower) => {
    const { database } = borrower
    const app = await start(borrower)
    const { signal } = new AbortController()
    const property = fc.asyncProperty(request, async ({ blocks }) => {
      const monitored = await app.monitor.run({ signal }, () =>
        perform(app.monitored, database, blocks),
      )
      expect(monitored).toEqual(await perform(app.plain, database, blocks))
    })
    await fc.assert(property, { seed: 11, numRuns: 15, endOnFailure: true })
  },
)
