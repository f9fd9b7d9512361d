import { setTimeout as sleep } from 'node:timers/promises'
import { expect, onTestFinished, test } from 'vitest'
import { startPostgres } from '../../../scripts/servers/postgres.js'
import { onMysql, onPostgres, onServers, open, settled } from '../../support/app.js'
import { connectPg, servers, sharedServer } from '../../support/databases.js'
import { createProxy, gate } from '../../support/proxy.js'

const { socketFolder, certificate } = await sharedServer('postgres')

/** Starts a write that waits for a lock, and cancels it with a request that arrives after its end. */
async function cancelLate(app, proxy, query) {
  const { opened, open: deliver } = gate()
  proxy.beforeCancel = () => opened
  await app.ask('begin')
  await app.ask("update users set name = 'Held' where id = 1")
  const first = query("update users set name = 'First' where id = 1")
  const { id } = await app.find('First')
  const second = query(app.sleep(0.4))
  await app.find('sleep', 'waiting')
  const outcome = app.monitor.cancel(id)
  await expect.poll(() => proxy.cancelCount).toBe(1)
  await app.ask('commit')
  await sleep(200)
  deliver()
  expect(await outcome).toEqual({ outcome: 'finished' })
  await Promise.all([first, second])
}

test.for(onServers)(
  '$name: a late cancel does not hit the pool’s next statement',
  async (target) => {
    const proxy = createProxy()
    const app = await open(target, { pool: 1, connect: proxy.connect })
    await cancelLate(app, proxy, app.query)
    expect(app.ended).toMatchObject([{ state: 'ok' }, { state: 'ok' }])
    expect(app.ended[1].durationMs).toBeGreaterThan(390)
    expect(await app.ask('select name from users where id = 1')).toEqual([{ name: 'First' }])
  },
)

test.for(onServers)(
  '$name: a late cancel does not hit the transaction’s next statement',
  async (target) => {
    const proxy = createProxy()
    const app = await open(target, { connect: proxy.connect })
    await app.transaction((query) => cancelLate(app, proxy, query))
    expect(app.ended.map(({ state }) => state)).toEqual(['ok', 'ok', 'ok', 'ok'])
    expect(app.ended[2].durationMs).toBeGreaterThan(390)
  },
)

test.for(onServers)(
  '$name: a cancel that overtakes its statement still stops it',
  async (target) => {
    const proxy = createProxy({
      beforeStatement: (chunk) => chunk.includes('sleep(30)') && sleep(300),
    })
    const app = await open(target, { connect: proxy.connect })
    const stuck = settled(app.query(app.sleep(30)))
    const { id } = await app.find('sleep')
    expect(await app.monitor.cancel(id)).toEqual({ outcome: 'cancelled' })
    expect((await stuck).error.reason).toBe('operator')
    if (target.database === 'postgres') expect(proxy.cancelCount).toBeGreaterThan(1)
  },
)

test.for(onServers)(
  '$name: a connection with a lost cancel is never used again',
  async (target) => {
    const proxy = createProxy({ cancels: 'swallow' })
    const app = await open(target, { pool: 1, connect: proxy.connect, cancelTimeoutMs: 300 })
    const first = app.query(app.sleep(1))
    const { id, backendPid } = await app.find('sleep')
    const second = app.query('select 1')
    expect((await app.monitor.cancel(id)).outcome).toBe('failed')
    await Promise.all([first, second])
    expect(app.ended).toMatchObject([{ state: 'ok', backendPid }, { state: 'ok' }])
    expect(app.ended[1].backendPid).not.toBe(backendPid)
  },
)

const faults = [
  { fault: 'gives no key', behaviour: { key: 'none' }, outcome: 'unsupported', reason: /key/ },
  { fault: 'refuses the socket', outcome: 'failed', reason: /ECONNREFUSED/, refuses: true },
  {
    fault: 'swallows the request',
    behaviour: { cancels: 'swallow' },
    outcome: 'failed',
    reason: /300 ms/,
  },
  {
    fault: 'drops the request',
    behaviour: { cancels: 'drop' },
    outcome: 'failed',
    reason: /still running/,
  },
]
const cases = [
  ...onPostgres.flatMap((target) => faults.map((fault) => ({ ...target, ...fault }))),
  ...onMysql.flatMap((target) => faults.slice(1, 3).map((fault) => ({ ...target, ...fault }))),
]

test.for(cases)('$name: behind a proxy that $fault, the truth is told', async (target) => {
  const proxy = createProxy(target.behaviour)
  const app = await open(target, { pool: 1, connect: proxy.connect, cancelTimeoutMs: 300 })
  const controller = new AbortController()
  const { signal } = controller
  const stuck = await app.stuck((sql) =>
    app.monitor.run({ signal }, () => app.transaction((query) => query(sql))),
  )
  if (target.refuses) proxy.refuse()
  expect(await app.monitor.cancel(stuck.id)).toEqual({
    outcome: target.outcome,
    reason: expect.stringMatching(target.reason),
  })
  expect(app.monitor.inFlight()).toMatchObject([{ id: stuck.id, state: 'running' }])

  controller.abort()
  expect((await stuck.outcome).error).toBe(signal.reason)
  expect(app.ended[1]).toMatchObject({
    state: 'error',
    error: expect.stringContaining('may still'),
  })
  expect([app.monitor.inFlight(), app.monitor.transactions()]).toEqual([[], []])
  if (!target.refuses) expect(await app.query('select name from users')).toHaveLength(3)
})

test.for(onPostgres)(
  '$name: a timeout that cannot cancel says that it is unconfirmed',
  async (target) => {
    const app = await open(target, { pool: 1, connect: createProxy({ key: 'none' }).connect })
    await app.query('select 1')
    const write = "update users set name = 'Late' where id = 1 and pg_sleep(0.6) is not null"
    const { error } = await settled(app.monitor.run({ timeoutMs: 200 }, () => app.query(write)))
    expect(error).toMatchObject({ reason: 'timeout', confirmed: false })
    await expect
      .poll(() => app.ask('select name from users where id = 1'))
      .toEqual([{ name: 'Late' }])
    expect(app.ended[1].state).toBe('error')
  },
)

async function expectCancel(app) {
  const stuck = await app.stuck()
  expect(await app.monitor.cancel(stuck.id)).toEqual({ outcome: 'cancelled' })
  await expect.poll(() => app.running()).toEqual([])
  expect(await app.query('select name from users')).toHaveLength(3)
}

test.for(onPostgres)('$name: cancels over a Unix socket', async (target) => {
  await expectCancel(await open(target, { connect: () => ({ host: socketFolder }) }))
})

const overTls = servers.openssl ? onPostgres : []
const verified = { ca: certificate }

test.for(overTls)('$name: cancels over TLS, verified under the original name', async (target) => {
  await expectCancel(await open(target, { connect: () => ({ host: 'localhost', ssl: verified }) }))
  const ssl = { ...verified, servername: 'db.test' }
  await expectCancel(await open(target, { connect: () => ({ ssl }) }))
})

test.for(overTls)('$name: cancels over direct TLS', async (target, { skip }) => {
  const ssl = { ...verified, servername: 'db.test' }
  const app = await open(target, { connect: () => ({ ssl, sslnegotiation: 'direct' }) })
  const [{ server_version_num }] = await app.ask('show server_version_num')
  skip(Number(server_version_num) < 170_000, 'PostgreSQL has it from release 17')
  await expectCancel(app)
})

test.for(overTls)(
  '$name: a cancel never falls back to clear text or an unverified peer',
  async (target) => {
    const proxy = createProxy()
    let trusted = true
    const ssl = {
      ...verified,
      checkServerIdentity: () => (trusted ? undefined : new Error('wrong peer')),
    }
    const app = await open(target, {
      connect: async (config) => ({ ...(await proxy.connect(config)), ssl }),
    })
    const { id } = await app.stuck()
    trusted = false
    expect(await app.monitor.cancel(id)).toEqual({ outcome: 'failed', reason: 'wrong peer' })
    proxy.declineTls = true
    expect(await app.monitor.cancel(id)).toEqual({
      outcome: 'failed',
      reason: expect.stringContaining('SSL'),
    })
    expect(proxy.firstPackets.map(({ length }) => length)).toEqual([8, 8, 8])
    expect(proxy.cancelCount).toBe(0)
    expect(await app.running()).toHaveLength(1)
  },
)

test.for(servers.pgbouncer ? onPostgres : [])(
  '$name: cancels through PgBouncer, but does not trust its PID',
  async (target) => {
    const app = await open(target, {
      connect: async () => ({ port: (await sharedServer('pgbouncer')).port }),
    })
    await expectCancel(app)
    const { id } = await app.stuck()
    const refusal = { outcome: 'unsupported', reason: expect.stringContaining('cannot confirm') }
    expect(await app.monitor.terminate(id)).toEqual(refusal)
    expect(await app.monitor.diagnose(id)).toEqual(refusal)
    expect(await app.monitor.cancel(id)).toEqual({ outcome: 'cancelled' })
  },
)

test.for(onPostgres)(
  '$name: cancels on a full server, and counts recover from its restart',
  async (target) => {
    const server = await startPostgres({
      settings: { max_connections: 5, superuser_reserved_connections: 0 },
    })
    onTestFinished(() => server.stop())
    const app = await open(target, { server: server.config, pool: 2 })
    const stuck = await app.stuck()
    const others = []
    const fill = async () => {
      while (others.length < 10) others.push(await connectPg(app.config))
    }
    await expect(fill()).rejects.toThrow(/too many clients/)
    expect(await app.monitor.cancel(stuck.id)).toEqual({ outcome: 'cancelled' })
    await Promise.all(others.map((client) => client.end()))

    // As with any pg pool, the application has to listen for the errors of lost connections.
    app.pool?.on('error', () => {}).on('acquire', (client) => client.on('error', () => {}))
    const { opened, open: finish } = gate()
    const idle = settled(app.transaction(() => opened))
    await expect.poll(() => app.monitor.transactions()).toHaveLength(1)
    const running = await app.stuck()
    await server.halt()
    expect((await running.outcome).error).toBeInstanceOf(Error)
    await expect.poll(() => app.monitor.transactions()).toEqual([])
    finish()
    await idle
    expect(app.monitor.inFlight()).toEqual([])
    await expect.poll(() => app.monitor.pools()).toMatchObject([{ max: 2, total: 0, waiting: 0 }])
    await server.resume()
    expect(await app.query('select name from users')).toHaveLength(3)
  },
)

test('a signal that stops the BEGIN of a Prisma transaction gives its reason', async () => {
  const proxy = createProxy({ cancels: 'drop' })
  const { monitor, prisma } = await open(onPostgres[1], {
    connect: proxy.connect,
    cancelTimeoutMs: 100,
  })
  for (const work of [[prisma.user.count(), prisma.order.count()], (tx) => tx.user.count()]) {
    const stop = new AbortController()
    const { opened, open: deliver } = gate()
    proxy.beforeStatement = (chunk) => {
      if (!chunk.includes('BEGIN')) return
      stop.abort()
      return opened
    }
    const { error } = await settled(
      monitor.run({ signal: stop.signal }, () => prisma.$transaction(work)),
    )
    deliver()
    expect(error).toBe(stop.signal.reason)
  }
})
