import { setTimeout as sleep } from 'node:timers/promises'
import { CompiledQuery } from 'kysely'
import { expect, test } from 'vitest'
import { pgPool, recording, settled } from '../support/app.js'
import { borrowers, poolFor, sleepOn } from '../support/borrowers.js'
import { createDatabase } from '../support/databases.js'

const SET_UP = {
  postgres: ['set role pg_monitor', "select (current_user = 'pg_monitor')::int as done"],
  mysql: ['set @done = 1', 'select @done as done'],
}

/** Aborts a request, at once or while its connection is set up. The next one waits behind it. */
async function expectUnharmed(database, client, monitor, ended, duringSetUp) {
  const controller = new AbortController()
  const options = { signal: controller.signal, tags: { request: 1 } }
  const first = monitor.capture(() => settled(monitor.run(options, () => client.query('select 1'))))
  const second = settled(client.query(SET_UP[database][1]))
  await (duringSetUp ?? sleep(0))
  controller.abort()
  const { result, statements } = await first
  expect(result.error).toBe(controller.signal.reason)
  expect(Number((await second).value?.[0].done)).toBe(1)
  expect(statements.filter(({ sql }) => sql !== 'select 1')).toEqual([])
  for (const statement of ended.filter(({ sql }) => /^set|sleep/.test(sql))) {
    expect([statement.state, statement.tags]).toEqual(['ok', {}])
  }
  await expect.poll(() => monitor.pools()).toMatchObject([{ total: 1, idle: 1, waiting: 0 }])
}

const onWatchedPools = borrowers.filter(({ way }) => way.endsWith('watched pool'))

test.for(onWatchedPools)('$name: a pool’s listeners belong to no request', async (borrower) => {
  const { database } = borrower
  for (const event of [database === 'postgres' ? 'connect' : 'connection', 'acquire']) {
    const { config } = await createDatabase(database)
    const { monitor, ended } = recording()
    const pool = poolFor(database, config)
    pool.on(event, (connection) => connection.query(SET_UP[database][0], () => {}))
    const client = await borrower.open({ config, pool, monitor })
    await expectUnharmed(database, client, monitor, ended)
    expect(ended.map(({ sql }) => sql)).toContain(SET_UP[database][0])
  }
})

test.for(onWatchedPools.filter(({ database }) => database === 'postgres'))(
  '$name: pg’s onConnect and verify belong to no request',
  async (borrower) => {
    const prepare = (client) =>
      client.query(sleepOn('postgres', 0.1)).then(() => client.query(SET_UP.postgres[0]))
    const verify = (client, done) => prepare(client).then(() => done(), done)
    for (const hook of [{ onConnect: prepare }, { verify }]) {
      const { config } = await createDatabase('postgres')
      const { monitor, ended } = recording()
      const client = await borrower.open({
        config,
        pool: pgPool({ ...config, max: 1, ...hook }),
        monitor,
      })
      await expectUnharmed('postgres', client, monitor, ended)
    }
  },
)

const hooked = borrowers
  .filter(({ way }) => way !== 'Prisma' && way !== 'a watched pool')
  .flatMap((each) =>
    ['onCreateConnection', 'onReserveConnection'].map((hook) => ({ ...each, hook })),
  )

test.for(hooked)('$name: $hook belongs to no request', async (borrower) => {
  const { database, hook } = borrower
  for (const during of [false, true]) {
    const { config } = await createDatabase(database)
    const { monitor, ended } = recording()
    let entered = () => {}
    const inHook = new Promise((resolve) => {
      entered = resolve
    })
    const prepare = async (connection) => {
      const slow = connection.executeQuery(CompiledQuery.raw(sleepOn(database, 0.1)))
      entered()
      await slow
      await connection.executeQuery(CompiledQuery.raw(SET_UP[database][0]))
    }
    const client = await borrower.open({ config, monitor, hooks: { [hook]: prepare } })
    if (borrower.way === 'Kysely on a watched pool' && during) {
      // Here the request's statement exists only once the hook is over.
      const signal = AbortSignal.timeout(60)
      expect((await settled(monitor.run({ signal }, () => client.query('select 1')))).error).toBe(
        signal.reason,
      )
      expect(Number((await client.query(SET_UP[database][1]))[0].done)).toBe(1)
    } else await expectUnharmed(database, client, monitor, ended, during ? inHook : undefined)
  }
})

test('neither the monitor’s timeout nor an operator stops a set-up', async () => {
  const { config } = await createDatabase('postgres')
  const { monitor, ended } = recording({ timeoutMs: 50 })
  const onConnect = (client) => client.query(sleepOn('postgres', 0.5))
  const pool = monitor.watch(pgPool({ ...config, max: 1, onConnect }))
  const request = monitor.run({ timeoutMs: false }, () => pool.query('select 1'))
  const setUp = () => monitor.inFlight().find(({ sql }) => sql.includes('sleep'))
  await expect.poll(setUp).toBeDefined()
  expect((await monitor.cancel(setUp().id)).reason).toContain('set-up')
  await request
  expect(ended.map(({ state }) => state)).toEqual(['ok', 'ok'])
})

test('what a pool runs on release is sent, though the borrower’s signal has aborted', async () => {
  const { config } = await createDatabase('postgres')
  const { monitor, ended } = recording()
  const pool = monitor.watch(pgPool({ ...config, max: 1 }))
  pool.on('release', (_, client) => client.query('set role none', () => {}))
  const client = await pool.connect()
  monitor.run({ signal: AbortSignal.abort() }, () => client.release())
  await expect.poll(() => ended).toMatchObject([{ sql: 'set role none', state: 'ok' }])
})
