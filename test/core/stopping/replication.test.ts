import { setTimeout as sleep } from 'node:timers/promises'
import { afterAll, expect, test } from 'vitest'
import { startPostgres } from '../../../scripts/servers/postgres.js'
import { onPostgres, open, settled } from '../../support/app.js'

// Only a session that asks for it waits for the standby, which never comes.
const server = await startPostgres({
  settings: { synchronous_standby_names: 'absent', synchronous_commit: 'local' },
})
afterAll(() => server.stop())

const WRITE = "update users set name = 'New' where id = 1"
const UNREPLICATED = expect.stringContaining('might not have been replicated')
const waiting = (target, options) =>
  open(target, {
    server: server.config,
    connect: () => ({ options: '-c synchronous_commit=on' }),
    ...options,
  })
const waitsForStandby = (app) =>
  expect
    .poll(() => app.ask("select 1 from pg_stat_activity where wait_event = 'SyncRep'"))
    .toHaveLength(1)

test.for(onPostgres)(
  '$name: only an operator cuts a COMMIT’s wait for a standby short',
  async (target) => {
    const app = await waiting(target)
    await app.query('select 1')
    const controller = new AbortController()
    const options = { signal: controller.signal, timeoutMs: 300 }
    const outcome = settled(
      app.monitor.run(options, () => app.transaction((query) => query(WRITE))),
    )
    await waitsForStandby(app)
    controller.abort()
    await sleep(500)
    const [commit] = app.monitor.inFlight()
    expect(commit).toMatchObject({ sql: expect.stringMatching(/commit/i), state: 'running' })

    expect(await app.monitor.cancel(commit.id)).toEqual({
      outcome: 'finished',
      reason: UNREPLICATED,
    })
    expect(await outcome).toHaveProperty('value')
    expect(app.ended.at(-1)).toMatchObject({ state: 'ok', warning: UNREPLICATED })
    expect(app.errors).toMatchObject([
      { message: expect.stringContaining('a timeout did not stop') },
      { message: UNREPLICATED },
    ])
  },
)

test.for(onPostgres)(
  '$name: a timeout that cuts an autocommit’s wait short is told',
  async (target) => {
    const lines = []
    const log = { info: () => {}, warn: (_, line) => lines.push(line) }
    const app = await waiting(target, { log, slowMs: 60_000 })
    await app.query('select 1')
    await app.monitor.run({ timeoutMs: 500 }, () => app.query(WRITE))
    expect(app.ended.at(-1)).toMatchObject({ state: 'ok', warning: UNREPLICATED })
    expect([lines, app.errors]).toMatchObject([[UNREPLICATED], [{ message: UNREPLICATED }]])
  },
)

test.for(onPostgres)('$name: a function’s own warning is not taken for that', async (target) => {
  const app = await open(target)
  const stubborn = `do $$ begin perform pg_sleep(30); exception when query_canceled then raise warning 'own'; end $$`
  await app.query('select 1')
  await app.monitor.run({ timeoutMs: 200 }, () => app.query(stubborn))
  expect([app.ended[1].warning, app.errors]).toEqual([undefined, []])
})
