// A fleet whose Redis or members misbehave.
import Redis from 'ioredis'
import { createClient, createCluster, RESP_TYPES } from 'redis'
import { joinFleet } from 'sql-monitor/redis'
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest'
import { freePort } from '../../scripts/servers/process.js'
import { transactionLines, troubleLines } from '../../src/admin/cli/screens.js'
import { LongAnswer } from '../../src/admin/fleet/long-answer.js'
import { apiOf, redisFleet } from '../support/admin.js'
import { onPostgres, open, settled } from '../support/app.js'
import { servers } from '../support/databases.js'
import { gate } from '../support/proxy.js'

const MINUTE = 60_000
const WRITTEN = 'sql-monitor:{history}:1:written'
const counts = async ({ api }) =>
  (await api(`timings?lastMs=${10 * MINUTE}`)).map(({ count }) => count)

afterEach(() => vi.useRealTimers())

test.for(['012', '021', '102', '120', '201', '210'])('parts that come in the order %s', (order) => {
  const parts = ['[{"a":', '[1],"b":', '2}]']
  const long = new LongAnswer()
  expect([...order].map((at) => long.add(2 - Number(at), parts[at]))).toEqual([
    undefined,
    undefined,
    { answer: [{ a: [1], b: 2 }] },
  ])
})

describe.skipIf(!servers.redis)('with Redis', () => {
  test('long answers cross a cluster of three nodes, with both clients', {
    timeout: 90_000,
  }, async () => {
    const nodes = []
    for (const n of [0, 1, 2]) {
      const bus = await freePort()
      const node = await redisFleet(
        '--cluster-enabled',
        'yes',
        '--cluster-announce-ip',
        '127.0.0.1',
        '--cluster-port',
        `${bus}`,
        '--cluster-config-file',
        `nodes-${bus}.conf`,
      )
      await node.redis.call('cluster', 'addslotsrange', n * 5000, n === 2 ? 16383 : n * 5000 + 4999)
      await nodes[0]?.redis.call('cluster', 'meet', '127.0.0.1', node.server.port, bus)
      nodes.push(node)
    }
    for (const { redis } of nodes)
      await expect
        .poll(() => redis.call('cluster', 'info'), { timeout: 30_000 })
        .toContain('cluster_state:ok')
    const [
      {
        join,
        server: { port },
      },
    ] = nodes
    const io = new Redis.Cluster([{ host: '127.0.0.1', port }]).on('error', () => {})
    const own = createCluster({ rootNodes: [{ url: `redis://127.0.0.1:${port}` }] }).on(
      'error',
      () => {},
    )
    onTestFinished(() => void [io.disconnect(), own.destroy()])
    await Promise.all([io.ping(), own.connect()])
    const members = [await join({ timeoutMs: 10_000 }, io), await join({ timeoutMs: 10_000 }, own)]
    for (const [n, { feed, fleet }] of members.entries()) {
      await expect.poll(() => fleet.members()).toHaveLength(2)
      for (let i = 0; i < 500; i++) feed(`select ${'a, '.repeat(300)}1 from t${n}_${i}`)
    }
    for (const { api } of [...members, ...members])
      expect((await api('snapshot')).timings).toHaveLength(1000)
  })

  test('a user who lacks EXPIRE loses nothing once it is granted', async () => {
    const { join, connect, redis } = await redisFleet()
    await redis.call('acl', 'setuser', 'app', 'on', '>p', '~*', '&*', '+@all', '-expire')
    const client = connect({ username: 'app', password: 'p' })
    await client.ping()
    const { feed, fleet, errors, monitor } = await join({ history: true }, client)
    feed('select 1')
    await fleet.close()
    expect(errors.join()).toContain('cannot write its history')
    await redis.call('acl', 'setuser', 'app', '+expire')
    await joinFleet(monitor, client, { history: true }).close()
    expect(await counts(await join({ history: true }))).toEqual([1])
  })

  test('no minute counts twice after an eviction, or is lost after the clock was ahead', async () => {
    const { join, redis } = await redisFleet()
    vi.useFakeTimers({ toFake: ['Date'] })
    const member = await join({ history: true })
    const minuteAt = async (at) => {
      vi.setSystemTime(at)
      member.feed('select 1')
      await joinFleet(member.monitor, redis, { history: true }).close()
    }
    const start = Date.now()
    await minuteAt(start)
    await redis.del(WRITTEN)
    expect(await counts(member)).toEqual([1])
    await minuteAt(start + 24 * 60 * MINUTE)
    await minuteAt(start + 2 * MINUTE)
    vi.setSystemTime(start + 3 * MINUTE)
    await member.fleet.close()
    expect(await counts(await join({ history: true }))).toEqual([2])
  })

  test('releases keep their order, their names through Buffers, and their smaller changes', async () => {
    const { join, server } = await redisFleet()
    vi.useFakeTimers({ toFake: ['Date'] })
    for (const [release, ms] of [
      ['old', 100],
      ['new', 190],
      ['old', 100],
    ]) {
      const { feed, fleet } = await join({ history: true, release })
      for (let call = 0; call < 40; call++) feed('select 1', ms + call / 10)
      await fleet.close()
      vi.setSystemTime(Date.now() + MINUTE)
    }
    const commandOptions = { typeMapping: { [RESP_TYPES.BLOB_STRING]: Buffer } }
    const client = createClient({ url: `redis://127.0.0.1:${server.port}`, commandOptions }).on(
      'error',
      () => {},
    )
    await client.connect()
    onTestFinished(() => client.destroy())
    const { api } = await join({ history: true }, client)
    expect((await api('releases')).map(({ release }) => release)).toEqual(['new', 'old'])
    expect(await api('comparison?before=old&after=new')).toMatchObject({
      slower: [],
      smaller: [{ sql: 'select ?' }],
    })
  })

  test('releases that start in one minute are ordered by their start', async () => {
    const { join } = await redisFleet()
    vi.useFakeTimers({ toFake: ['Date'], now: Math.floor(Date.now() / MINUTE) * MINUTE })
    const members = []
    for (const release of ['b', 'c', 'a', 'b']) {
      members.unshift(await join({ history: true, release }))
      members[0].feed('select 1')
      vi.setSystemTime(Date.now() + 1000)
    }
    for (const { fleet } of members) await fleet.close()
    const { api } = await join({ history: true })
    expect((await api('releases')).map(({ release }) => release)).toEqual(['a', 'c', 'b'])
  })

  async function blockedByWorker() {
    const { connect } = await redisFleet()
    const holder = await open(onPostgres[0])
    const { opened, open: finish } = gate()
    onTestFinished(finish)
    const hold = (query) =>
      query(`lock table users`)
        .then(() => query(`select 'private'`))
        .then(() => opened)
    settled(holder.monitor.run({ route: 'POST /hold' }, () => holder.transaction(hold)))
    await expect.poll(() => holder.ended).toHaveLength(3)
    const victim = await open(onPostgres[0], { connect: () => holder.config })
    settled(victim.query('select * from users'))
    const member = async ({ monitor }, options) => {
      const client = connect()
      await client.ping()
      const fleet = joinFleet(monitor, client, { timeoutMs: 500, ...options })
      onTestFinished(() => fleet.close())
      return { client, fleet }
    }
    const { client } = await member(holder, { name: 'worker' })
    const { fleet } = await member(victim, { showValues: true })
    const api = apiOf(victim.monitor, { fleet, showValues: true })
    const root = async () => (await api('overview?limit=10')).roots[0]
    await expect.poll(() => fleet.members()).toHaveLength(2)
    return { client, api, root, victim }
  }

  test('a holder that fell silent before anyone looked shows no value', async () => {
    const { client, api, root, victim } = await blockedByWorker()
    client.disconnect()
    await expect.poll(root).toMatchObject({ sql: 'select ?' })
    const { blockers } = await api(`statements/${victim.monitor.inFlight()[0].id}/diagnosis`)
    expect(blockers).toMatchObject([{ sql: 'select ?' }])
  })

  test('a holder keeps its values hidden, and is named while it is silent', async () => {
    const { client, api, root } = await blockedByWorker()
    const named = { member: 'worker', tags: { route: 'POST /hold' }, sql: 'select ?' }
    await expect.poll(root).toMatchObject(named)
    client.disconnect()
    await expect.poll(root).toMatchObject({ ...named, lastSeenAt: expect.any(Number) })
    const seen = await api('overview?limit=10')
    expect(troubleLines(seen).join('\n')).toMatch(/does not answer.*pg_terminate_backend/)
    expect(transactionLines(seen)[1]).toMatch(/unknown +POST \/hold/)
  })
})
