// The stops' property test and the stress. They are here because Prisma 8 needs a newer Node.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import fc from 'fast-check'
import checks from './shared/checks.cjs'
import { race } from './shared/race.mjs'
import { open, owner, WAYS } from './shop.js'

const RACES = Number(process.env.SQL_MONITOR_RACES ?? 300)
const BUSY = `select from pg_stat_activity where datname = current_database() and pid <> pg_backend_pid()
              and backend_type = 'client backend' and (state <> 'idle' or xact_start is not null)`

const WORK = {
  statement: ({ Nap }) => Nap.first(),
  async stream({ Nap }) {
    for await (const _ of Nap.all());
  },
}

const byId = (action) => async (monitor, work, ms) => {
  const outcome = checks.settled(work())
  const find = () => monitor.inFlight().find(({ sql }) => sql.includes('pg_sleep'))
  const { id } = await checks.until('the statement', find)
  await sleep(ms)
  assert.deepEqual(await monitor[action](id), { outcome: 'cancelled' })
  return outcome
}

const STOPS = {
  cancel: byId('cancel'),
  terminate: byId('terminate'),
  signal: (monitor, work, ms) =>
    checks.settled(
      monitor.run({ signal: ms ? AbortSignal.timeout(ms) : AbortSignal.abort() }, work),
    ),
  timeout: (monitor, work, ms) => checks.settled(monitor.run({ timeoutMs: ms + 1 }, work)),
}

const scenario = fc.record({
  work: fc.constantFrom(...Object.keys(WORK)),
  stop: fc.constantFrom(...Object.keys(STOPS)),
  ms: fc.constantFrom(0, 1, 3, 10, 40),
  inTransaction: fc.boolean(),
})

for (const cursor of [undefined, { batchSize: 2 }]) {
  const mode = `${cursor ? 'with' : 'without'} cursors`
  for (const [way, connect] of Object.entries(WAYS)) {
    test(`${way}, ${mode}: whatever is stopped, the pool is whole`, async (t) => {
      const { monitor, db, findUser, warnings } = open(t, (...on) => connect(...on, { cursor }))
      const property = fc.asyncProperty(scenario, async ({ work, stop, ms, inTransaction }) => {
        const locking = async ({ orm }) => {
          await orm.public.User.where({ id: 1 }).updateFirst({ name: 'Locked' })
          await WORK[work](orm.public)
        }
        const run = async () =>
          inTransaction ? db.transaction(locking) : WORK[work](db.orm.public)
        const { error } = await STOPS[stop](monitor, run, ms)
        const names = checks.causesOf(error).map(({ name }) => name)
        assert.match(names.join(), /StatementCancelledError|AbortError|TimeoutError/)
        assert.equal((await findUser('Ada')).id, 1)
        await checks.until(
          'the server to rest',
          async () => (await owner.query(BUSY)).rowCount === 0,
        )
        await checks.until('the pool', () => monitor.pools().every((it) => it.idle === it.total))
        assert.deepEqual([monitor.inFlight(), monitor.transactions()], [[], []])
      })
      await fc.assert(property, { seed: 26, numRuns: 40, endOnFailure: true })
      // A timeout may pass while a cursor's own COMMIT runs, which is reported and left to finish.
      assert.deepEqual(
        warnings().filter((each) => !each.endsWith('In: COMMIT')),
        [],
      )
    })
  }

  test(`${mode}, no cancel hits a bystander`, async (t) => {
    const { monitor, db } = open(t, (...on) => WAYS['a client on a pool'](...on, { cursor }), {
      max: 1,
    })
    const counts = await race(
      monitor,
      async () => (await db.orm.public.Blink.first()).id === 1,
      RACES,
    )
    t.diagnostic(JSON.stringify(counts))
    assert.equal(counts.hit, 0)
  })
}
