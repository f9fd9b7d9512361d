import { createCluster } from 'redis'
import { describe, expect, onTestFinished, test } from 'vitest'
import { startPostgres } from '../../scripts/servers/postgres.js'
import { freePort } from '../../scripts/servers/process.js'
import { withoutValues } from '../../src/sql/mask-words.js'
import { apiOf, redisFleet } from '../support/admin.js'
import { onPostgres, onServers, open, settled } from '../support/app.js'
import { connectPg, servers } from '../support/databases.js'
import { gate } from '../support/proxy.js'
import { fedMonitor } from '../support/recorder.js'

const LOCKS = 'update users set name = name where id = 1'

async function pileUp(app, count) {
  const { opened, open: finish } = gate()
  onTestFinished(finish)
  const checkout = () => app.transaction((query) => query(LOCKS).then(() => opened))
  settled(app.monitor.run({ tags: { route: '/checkout' } }, checkout))
  await expect.poll(() => app.ended).toHaveLength(2)
  const blocked = Promise.all(Array.from({ length: count }, () => settled(app.query(LOCKS))))
  await expect.poll(() => app.running()).toHaveLength(count)
  return { blocked }
}

test.for(onServers)('$name: ten viewers of a pile-up cost one connection', async (target) => {
  const app = await open(target, { pool: 10 })
  const api = apiOf(app.monitor)
  const { blocked } = await pileUp(app, 9)
  const SESSIONS = {
    // An autovacuum worker is listed too, while it visits the database.
    postgres: `select pid as id from pg_stat_activity
               where datname = current_database() and backend_type = 'client backend'`,
    mysql: 'select id from information_schema.processlist where db = database()',
  }
  const sessions = async () => (await app.ask(SESSIONS[target.database])).map(({ id }) => id)
  const own = await sessions()
  const sides = new Set()
  const look = async () => {
    const [view] = await Promise.all(Array.from({ length: 10 }, () => api('overview?limit=5')))
    for (const id of await sessions()) if (!own.includes(id)) sides.add(id)
    return view
  }
  await expect.poll(async () => (await look()).counts.blocked).toBe(9)
  const { roots, statements, groups } = await look()
  expect(roots).toMatchObject([
    { blocks: 9, state: 'idle in transaction', tags: { route: '/checkout' } },
  ])
  expect([statements.length, groups]).toMatchObject([5, [{ count: 4, state: 'running' }]])
  // A single question, as the incidents' timer asks, leaves the viewers' connection open.
  expect(await app.monitor.diagnose(statements[0].id)).toMatchObject({ outcome: 'ok' })
  await Promise.all(statements.map(({ id }) => api(`statements/${id}/diagnosis`)))
  await look()
  expect(sides.size).toBe(1)
  expect(await api(`statements/${roots[0].transactionId}/terminate`, 'POST')).toEqual({
    outcome: 'cancelled',
  })
  expect((await blocked).filter(({ error }) => error)).toEqual([])
  await expect.poll(sessions, { timeout: 15_000 }).not.toContain([...sides][0])
})

test('at max_connections it says that it cannot ask, and still ends its own transaction', async () => {
  const server = await startPostgres({ settings: { max_connections: 8 } })
  onTestFinished(() => server.stop())
  const app = await open(onPostgres[0], { server: server.config })
  const api = apiOf(app.monitor)
  const { blocked } = await pileUp(app, 2)
  while (!(await settled(connectPg(app.config))).error);
  await expect
    .poll(() => api('overview?limit=5'))
    .toMatchObject({
      unasked: [{ count: 2, reason: expect.stringContaining('too many clients') }],
      statements: [{ unasked: true }, { unasked: true }],
    })
  const [{ id }] = app.monitor.transactions()
  expect(await api(`statements/${id}/terminate`, 'POST')).toEqual({ outcome: 'cancelled' })
  expect(await blocked).toEqual([{ value: [] }, { value: [] }])
})

test('a blocked event loop shows', async () => {
  const api = apiOf(fedMonitor().monitor)
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300)
  const longest = async () =>
    Math.max(...(await api('overview?limit=0')).loopDelay.map(({ maxMs }) => maxMs))
  await expect.poll(longest).toBeGreaterThanOrEqual(245)
})

test.for([
  [
    'invalid input syntax for type uuid: "a "key" 7"',
    '22P02',
    'invalid input syntax for type uuid: "?" ?"',
  ],
  ['no account for Ann Lee, ann@shop.test, 42', 'P0001', 'no ? for ?'],
  [
    `Duplicate entry 'user' for key 'users.email_key'`,
    'ER_DUP_ENTRY',
    `Duplicate entry '?' for key 'users.email_key'`,
  ],
  ['relation "orders" does not exist', '42P01', 'relation "orders" does not exist'],
])('without values, %s', ([message, code, shown]) => {
  expect(withoutValues(message, code, 'select * from orders')).toBe(shown)
})

describe.skipIf(!servers.redis)('through Redis', () => {
  test('limits apply at the member, and no message is over 1 MB', async () => {
    const { join, connect } = await redisFleet()
    const [a, b] = [await join({ name: 'a' }), await join({ name: 'b' })]
    const sizes = []
    await connect()
      .on('pmessage', (_, __, text) => sizes.push(Buffer.byteLength(text)))
      .psubscribe('*')
    for (let i = 0; i < 5000; i++) b.start(`select ${'"表", '.repeat(40)}1 from t${i % 3}`)
    for (let i = 0; i < 1000; i++)
      for (const { feed } of [a, b]) feed(`select ${'"表", '.repeat(300)}1 from t${i}`, i + 1)
    const views = await Promise.all(Array.from({ length: 10 }, () => a.api('overview?limit=100')))
    expect(views[9].groups.reduce((sum, { count }) => sum + count, 0)).toBe(4900)
    expect(await a.api('timings?limit=1')).toMatchObject([
      { count: 2, totalMs: expect.closeTo(2000) },
    ])
    expect([await a.api('pools'), await a.api('transactions')]).toEqual([[], []])
    expect(sizes.reduce((sum, size) => sum + size)).toBeLessThan(300_000)
    expect([(await a.api('statements')).length, (await a.api('timings')).length]).toEqual([
      5000, 1000,
    ])
    expect(Math.max(...sizes)).toBeLessThan(1e6)
  })

  test('an action whose member falls silent is unknown, and expires there', async () => {
    const { join, connect, redis } = await redisFleet()
    const [a, b] = [await join({ name: 'a', timeoutMs: 200 }), await join({ name: 'b' })]
    // A member that answers a ping with b's clock, and nothing else.
    const from = { id: 'frozen-1', name: 'frozen', host: 'h', pid: 1 }
    const [own, other] = await a.fleet.members()
    const send = (to, message) =>
      redis.publish(`sql-monitor:${to.id}`, JSON.stringify({ protocol: 1, from, ...message }))
    const held = []
    const listener = connect().on('message', (_, text) => {
      const { serial, question, answer } = JSON.parse(text)
      if (question?.method === 'ping')
        send(own, { type: 'answer', serial, answer: { clock: performance.now() } })
      else if (question ?? answer) held.push(question ?? answer)
    })
    await listener.subscribe('sql-monitor', 'sql-monitor:frozen-1')
    const lines = []
    const api = apiOf(a.monitor, { fleet: a.fleet, log: (line) => lines.push(line) })
    expect((await api('statements/frozen-7/terminate', 'POST')).outcome).toBe('unknown')
    expect(lines).toEqual([expect.stringMatching(/terminate frozen-7: unknown .*may have done it/)])
    b.start('select 1')
    await send(other, {
      type: 'question',
      serial: 1,
      question: { ...held[0], id: b.monitor.inFlight()[0].id },
    })
    await expect.poll(() => held[1]?.reason).toContain('too late')
  })

  test('a user with no channel rights reaches onError', async () => {
    const { join, connect, redis } = await redisFleet()
    await redis.call('acl', 'setuser', 'app', 'on', '>p', '+@all', 'resetchannels')
    const { errors } = await join({ timeoutMs: 200 }, connect({ username: 'app', password: 'p' }))
    await expect.poll(() => errors.join()).toMatch(/cannot subscribe: NOPERM/)
  })

  test('node-redis’s cluster joins, and keeps history', async () => {
    const { join, redis, server } = await redisFleet(
      '--cluster-enabled',
      'yes',
      '--cluster-announce-ip',
      '127.0.0.1',
      '--cluster-port',
      `${await freePort()}`,
    )
    await redis.call('cluster', 'addslotsrange', 0, 16383)
    await expect.poll(() => redis.call('cluster', 'info')).toContain('cluster_state:ok')
    const cluster = async () => {
      const client = createCluster({ rootNodes: [{ url: `redis://127.0.0.1:${server.port}` }] }).on(
        'error',
        () => {},
      )
      await client.connect()
      onTestFinished(() => client.destroy())
      return client
    }
    const [a, b] = [
      await join({ history: true }, await cluster()),
      await join({ history: true }, await cluster()),
    ]
    await expect.poll(() => a.fleet.members()).toHaveLength(2)
    b.feed('select 1')
    await b.fleet.close()
    expect([await a.api('timings?lastMs=300000'), a.errors, b.errors]).toMatchObject([
      [{ count: 1 }],
      [],
      [],
    ])
  })
})
