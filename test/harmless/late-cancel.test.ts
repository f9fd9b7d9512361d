// A proxy, as Neon's, closes a cancel's socket first, and passes the request on later.
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import { recording, settled } from '../support/app.js'
import { borrowers, neonBorrowers, pidThrough } from '../support/borrowers.js'
import { createDatabase } from '../support/databases.js'
import { postgresJsBorrowers } from '../support/postgres-js.js'
import { createProxy } from '../support/proxy.js'

const all = [...borrowers, ...postgresJsBorrowers, neonBorrowers[0]].filter(
  ({ database }) => database === 'postgres',
)

async function start(borrower, behaviour) {
  const server = await createDatabase('postgres')
  const config = { ...server.config, ...(await createProxy(behaviour).connect(server.config)) }
  const { monitor, errors } = recording()
  const client = await borrower.open({ config, size: 1, monitor })
  const cancelOnceRunning = async () => {
    await expect.poll(async () => (await server.running())[0]?.query).toMatch(/sleep/)
    return monitor.cancel(monitor.inFlight().find(({ state }) => state === 'running').id)
  }
  return { ...client, server, errors, cancelOnceRunning }
}

const late = (ms) => ({ cancels: 'close first', beforeCancel: () => sleep(ms) })
const BYSTANDER = 'select pg_sleep(0.9)::text as slept'

describe.for(all)('$name', (borrower) => {
  test('a statement ends by itself, and the next caller’s is not hit', async () => {
    const { query, errors, cancelOnceRunning } = await start(borrower, late(700))
    const first = settled(query('select pg_sleep(0.5)::text'))
    const cancelling = cancelOnceRunning()
    await sleep(300)
    const next = settled(query(BYSTANDER))
    expect(await cancelling).toEqual({ outcome: 'finished' })
    expect([(await first).error, await next, errors]).toEqual([
      undefined,
      { value: [{ slept: '' }] },
      [],
    ])
  })

  test('one cancel lands, and those that were sent after it hit nobody', async () => {
    const { query, cancelOnceRunning } = await start(borrower, late(300))
    const first = settled(query('select pg_sleep(30)::text'))
    expect(await cancelOnceRunning()).toEqual({ outcome: 'cancelled' })
    expect([(await first).error.name, await query(BYSTANDER)]).toEqual([
      'StatementCancelledError',
      [{ slept: '' }],
    ])
  })

  test('a transaction keeps its connection until it has ended', async () => {
    const { query, transaction, server, cancelOnceRunning } = await start(borrower, late(700))
    const committed = transaction(async (inside) => {
      await inside('select pg_sleep(0.4)::text')
      await inside('insert into samples (id) values (1)')
    })
    expect(await cancelOnceRunning()).toEqual({ outcome: 'finished' })
    await committed
    expect([await query(BYSTANDER), await server.ask('select id from samples')]).toEqual([
      [{ slept: '' }],
      [{ id: 1 }],
    ])
  })

  test('a cancel that is seen to land costs no connection', async () => {
    const { query, cancelOnceRunning } = await start(borrower, {})
    // A busy machine may be so slow that one is sent twice.
    const keepsItsConnection = async () => {
      const before = await pidThrough('postgres', query)
      await Promise.all([settled(query('select pg_sleep(30)::text')), cancelOnceRunning()])
      return before === (await pidThrough('postgres', query))
    }
    await expect.poll(keepsItsConnection).toBe(true)
  })
})
