import { Client } from '@neondatabase/serverless'
import { PrismaNeon } from '@prisma/adapter-neon'
import { expect, onTestFinished, test } from 'vitest'
import { prismaClient, recording, settled } from '../support/app.js'
import { neonBorrowers } from '../support/borrowers.js'
import { createDatabase } from '../support/databases.js'
import { neonBridge } from '../support/neon.js'

const SLEEP = 'select pg_sleep(30)::text'

async function stuck(monitor, server, start) {
  const outcome = settled(start())
  await expect.poll(async () => (await server.running()).length).toBe(1)
  return { ...monitor.inFlight()[0], outcome }
}

test.for(neonBorrowers)('$name: all goes through the WebSocket', async (borrower) => {
  const server = await createDatabase('postgres')
  const { monitor, errors } = recording()
  const { query, bridge } = await borrower.open({ config: server.config, size: 2, monitor })

  const timedOut = await settled(monitor.run({ timeoutMs: 200 }, () => query(SLEEP)))
  expect(timedOut.error).toMatchObject({ reason: 'timeout', confirmed: true })

  await server.ask('begin; lock table users')
  for (const action of ['cancel', 'terminate']) {
    const { id, backendPid, outcome } = await stuck(monitor, server, () =>
      query('select name from users'),
    )
    expect((await server.running())[0].pid).toBe(backendPid)
    expect(monitor.pools()).toMatchObject([{ max: 2 }])
    await expect.poll(async () => (await monitor.diagnose(id)).blockedBy).toHaveLength(1)
    expect(await monitor[action](id)).toEqual({ outcome: 'cancelled' })
    expect((await outcome).error).toMatchObject({ name: 'StatementCancelledError' })
    await expect.poll(server.running).toEqual([])
  }
  await server.ask('rollback')

  const { statements } = await monitor.capture(() => query('select name from users'))
  expect((await monitor.explain(statements[0])).plan).toMatch('Scan on users')
  expect([bridge.bypassed, errors]).toEqual([0, []])
})

test('a client’s own neonConfig also holds for its cancels and side connections', async () => {
  const server = await createDatabase('postgres')
  const bridge = await neonBridge(server.config, { global: false })
  const { monitor, errors } = recording()
  const client = monitor.watch(new Client(bridge.config)).on('error', () => {})
  Object.assign(client.neonConfig, bridge.settings)
  await client.connect()
  onTestFinished(() => void client.end())
  const { id } = await stuck(monitor, server, () => client.query(SLEEP))
  expect(await monitor.diagnose(id)).toMatchObject({ waitEvent: 'PgSleep' })
  expect(await monitor.cancel(id)).toEqual({ outcome: 'cancelled' })
  expect([bridge.bypassed, errors]).toEqual([0, []])
})

test('a Prisma client that has already connected is monitored too', async () => {
  const server = await createDatabase('postgres')
  const bridge = await neonBridge(server.config)
  const { monitor, errors } = recording()
  const prisma = await prismaClient('postgres', new PrismaNeon(bridge.config))
  await prisma.user.count()
  const { id } = await stuck(monitor, server, () => monitor.watch(prisma).$queryRawUnsafe(SLEEP))
  expect(await monitor.cancel(id)).toEqual({ outcome: 'cancelled' })
  expect([bridge.bypassed, errors]).toEqual([0, []])
})
