// Stops that fail, or that come in a storm, must not overload the server.
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, onTestFinished, test } from 'vitest'
import { startMysql } from '../../../scripts/servers/optional.js'
import { onMysql, open, recording, settled } from '../../support/app.js'
import { borrowers, poolFor } from '../../support/borrowers.js'
import { createDatabase } from '../../support/databases.js'
import { createProxy } from '../../support/proxy.js'

const SIZE = 3
const BLOCKED = "update users set name = 'Blocked' where id = 1"

async function behindDeafProxy(borrower, cancels = 'drop') {
  const server = await createDatabase(borrower.database)
  const proxy = createProxy({ cancels })
  const config = { ...server.config, ...(await proxy.connect(server.config)) }
  const { monitor } = recording({ cancelTimeoutMs: 60 })
  const pool = poolFor(borrower.database, config, SIZE)
  const client = await borrower.open({ config, pool, size: SIZE, monitor })
  await server.ask('begin')
  await server.ask("update users set name = 'Held' where id = 1")
  const timingOut = (work) => settled(monitor.run({ timeoutMs: 150 }, work))
  return { ...server, ...client, pool, monitor, timingOut }
}

test.for(borrowers)('$name: failed cancels at most double what the pool runs', async (borrower) => {
  const app = await behindDeafProxy(borrower, borrower.way.includes('plugin') ? 'swallow' : 'drop')
  const works = [() => app.query(BLOCKED), () => app.transaction((query) => query(BLOCKED))]
  for (let round = 0; round < 6; round++) {
    const all = Array.from({ length: SIZE }, (_, at) => app.timingOut(works[at % 2]))
    for (const { error } of await Promise.all(all))
      expect(error).toMatchObject({ reason: 'timeout' })
  }
  const running = (await app.running()).filter(({ query }) => query.includes('Blocked'))
  expect(running.length).toBeGreaterThan(SIZE)
  expect(running.length).toBeLessThanOrEqual(2 * SIZE)
  expect([app.monitor.inFlight(), app.monitor.transactions()]).toEqual([[], []])

  await app.ask('rollback')
  const holdAll = (left) =>
    left > 0 && app.hold((query) => query('select 1').then(() => holdAll(left - 1)))
  await holdAll(SIZE)
  await expect.poll(app.running).toEqual([])
})

test.for(borrowers.filter(({ way }) => way === 'the Kysely plugin'))(
  '$name: a pool ends at once, though abandoned statements fill it',
  async (borrower) => {
    const app = await behindDeafProxy(borrower)
    for (let round = 0; round < 3; round++)
      await Promise.all(Array.from({ length: SIZE }, () => app.timingOut(() => app.query(BLOCKED))))
    expect(
      await Promise.race([app.db.destroy(), sleep(5000, 'it hangs', { ref: false })]),
    ).toBeUndefined()
  },
)

test.for(onMysql)('$name: a storm of timeouts fits beside the pool', async (target) => {
  const server = await startMysql()
  onTestFinished(() => server.stop())
  const app = await open(target, { server: server.config, pool: 40, cancelTimeoutMs: 25_000 })
  await app.ask('set global max_connections = 50')
  const all = (work) => Promise.all(Array.from({ length: 40 }, () => settled(work())))
  await all(() => app.query(app.sleep(0.5)))
  const outcomes = await all(() =>
    app.monitor.run({ timeoutMs: 300 }, () => app.query(app.sleep(30))),
  )
  expect(outcomes).toMatchObject(Array(40).fill({ error: { reason: 'timeout', confirmed: true } }))
  const [{ Value: most }] = await app.ask("show global status like 'Max_used_connections'")
  expect(Number(most)).toBeLessThan(47)
})
