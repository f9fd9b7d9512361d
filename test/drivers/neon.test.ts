import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { Client, neonConfig } from '@neondatabase/serverless'
import { PrismaNeon } from '@prisma/adapter-neon'
import { expect, onTestFinished, test } from 'vitest'
import { startPostgres } from '../../scripts/servers/postgres.js'
import { handToServer, removeFolder, scratchFolder } from '../../scripts/servers/process.js'
import { prismaClient, recording, settled } from '../support/app.js'
import { neonBorrowers } from '../support/borrowers.js'
import { createDatabase } from '../support/databases.js'
import { neonBridge, neonPool } from '../support/neon.js'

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

test('Neon’s default login, which sends the password unasked, changes nothing', async () => {
  const folder = scratchFolder()
  const rules = join(folder, 'pg_hba.conf')
  writeFileSync(rules, 'host all all 127.0.0.1/32 password\n')
  const server = await startPostgres({ settings: { hba_file: handToServer(rules) } })
  onTestFinished(() => server.stop().then(() => removeFolder(folder)))
  for (const borrower of neonBorrowers) {
    const { monitor, errors } = recording()
    const { query, transaction, bridge } = await borrower.open({ config: server.config, monitor })
    neonConfig.pipelineConnect = 'password'
    for (const action of ['cancel', 'terminate']) {
      const outcome = settled(transaction((query) => query(SLEEP)))
      const sleeping = () => monitor.inFlight().find(({ sql }) => sql === SLEEP)
      await expect.poll(() => sleeping()?.state).toBe('running')
      const { id } = sleeping()
      await expect.poll(async () => (await monitor.diagnose(id)).waitEvent).toBe('PgSleep')
      expect(await monitor[action](id)).toEqual({ outcome: 'cancelled' })
      expect((await outcome).error).toMatchObject({ name: 'StatementCancelledError' })
      expect(await query('select 1 as one')).toEqual([{ one: 1 }])
    }
    expect([monitor.inFlight(), monitor.transactions()]).toEqual([[], []])
    expect([bridge.bypassed, errors]).toEqual([0, []])
  }
})

test('with poolQueryViaFetch a statement still goes by HTTP, is counted, and cannot be cancelled', async () => {
  const bridge = await neonBridge((await createDatabase('postgres')).config)
  const http = createServer().listen(0, '127.0.0.1')
  await once(http, 'listening')
  const fetchEndpoint = `http://127.0.0.1:${http.address().port}/sql`
  Object.assign(neonConfig, { poolQueryViaFetch: true, fetchEndpoint })
  onTestFinished(() => {
    neonConfig.poolQueryViaFetch = false
    http.close().closeAllConnections()
  })
  const { monitor } = recording()
  const rows = monitor.watch(neonPool(bridge.config)).query('select 1 as one')
  const [, response] = await once(http, 'request')
  expect(await monitor.cancel(monitor.inFlight()[0].id)).toMatchObject({ outcome: 'unsupported' })
  response.end(JSON.stringify({ fields: [{ name: 'one', dataTypeID: 23 }], rows: [['1']] }))
  expect((await rows).rows).toEqual([{ one: 1 }])
  expect(monitor.timings()).toMatchObject([{ count: 1, errors: 0 }])
})
