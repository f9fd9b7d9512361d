import Redis from 'ioredis'
import { expect, onTestFinished, test } from 'vitest'
import { startRedis } from '../../scripts/servers/optional.js'
import { createDatabase, servers } from '../support/databases.js'
import { member, roster } from '../support/members.js'
import { buildReleased } from '../support/released.js'
import { node } from '../support/run.js'

test.skipIf(!servers.redis)(
  'three processes share one view, through the loss of one and of Redis',
  async () => {
    let redis = await startRedis()
    onTestFinished(() => redis.stop())
    const { config, running } = await createDatabase('postgres')
    const common = { config, port: redis.port }
    const [a, b, c] = await Promise.all([
      member({ ...common, name: 'a', client: 'ioredis' }),
      member({ ...common, name: 'b', client: 'node-redis', showValues: true }),
      member({ ...common, name: 'c', client: 'ioredis', readOnly: true }),
      member({ ...common, name: 'stranger', client: 'ioredis', channel: 'another' }),
    ])
    for (const each of [a, b, c]) await expect.poll(() => roster(each)).toEqual(['a', 'b', 'c'])

    const spy = new Redis(redis.port, '127.0.0.1', { retryStrategy: null }).on('error', () => {})
    const traffic = []
    await spy.on('pmessage', (_, __, message) => traffic.push(message)).psubscribe('*')
    for (const each of [a, b, c]) await each.run('select $1::text', [each === b ? 'shown' : 'kept'])
    await spy.ping()
    expect(traffic).toEqual([])
    expect(await b.api('timings')).toMatchObject([{ count: 3, sql: 'select ?::text' }])

    const stuck = b.run('select pg_sleep(30), $1::text', ['shown'])
    c.run('select pg_sleep(30), $1::text', ['kept'])
    await expect.poll(running).toHaveLength(2)
    const statements = Object.fromEntries(
      (await a.api('statements')).map((each) => [each.member, each]),
    )
    expect([statements.b.filledSql, statements.c.filledSql]).toEqual([
      "select pg_sleep(30), 'shown'::text",
      'select pg_sleep(?), ?::text',
    ])
    expect((await a.api(`statements/${statements.c.id}/plan`)).outcome).toBe('ok')
    expect((await a.api(`statements/${statements.b.id}/diagnosis`)).waitEvent).toBe('PgSleep')
    expect((await a.api(`statements/${statements.c.id}/cancel`, 'POST')).reason).toContain(
      'read-only',
    )
    expect(await a.api(`statements/${statements.b.id}/cancel`, 'POST')).toEqual({
      outcome: 'cancelled',
    })
    expect(await stuck).toBe('StatementCancelledError')
    expect((await a.api('statements/unknown-1/cancel', 'POST')).outcome).toBe('not-found')
    expect((await a.api('timings', 'DELETE')).reason).toBe('all were reset but c')
    expect(traffic.join()).toContain('shown')
    expect(traffic.join()).not.toContain('kept')

    c.child.kill('SIGSTOP')
    expect(await roster(a)).toEqual(['a', 'b', 'c?'])
    c.child.kill('SIGCONT')
    await expect.poll(() => roster(a)).toEqual(['a', 'b', 'c'])
    c.child.kill('SIGKILL')
    await expect.poll(() => roster(b)).toEqual(['a', 'b', 'c?'])
    expect(await b.api(`statements/${statements.c.id}/cancel`, 'POST')).toEqual({
      outcome: 'failed',
      reason: 'its member, c, does not answer',
    })
    expect((await node(['dist/cli.mjs', 'ps', '--url', b.url, '--token', 't'])).stderr).toContain(
      'missing: c',
    )

    await redis.stop()
    for (const each of [a, b]) expect(await each.run('select 1')).toBe('ok')
    expect(await roster(a)).toEqual(['a', 'b?', 'c?'])
    expect(await b.api('timings')).toMatchObject([{ count: 1 }])

    redis = await startRedis(redis.port)
    await expect.poll(() => roster(a), { timeout: 20_000 }).toEqual(['a', 'b', 'c?'])
    await b.run()
    await expect.poll(() => roster(a)).toEqual(['a', 'c?'])
  },
)

/** The shape with the most rows leads on neither member. */
const ROWS = {
  own: ['select generate_series(1, 30)', 'select generate_series(1, 40) as own'],
  old: ['select generate_series(1, 30)', 'select generate_series(1, 50) as old'],
}

async function fleetOf(...all) {
  const redis = await startRedis()
  onTestFinished(() => redis.stop())
  const database = await createDatabase('postgres')
  const join = (options) =>
    member({ config: database.config, port: redis.port, client: 'ioredis', ...options })
  const members = await Promise.all(all.map(join))
  for (const each of members) await expect.poll(() => roster(each)).toHaveLength(all.length)
  return { ...database, members, join }
}

test.skipIf(!servers.redis)(
  'a frozen member’s statement is unknown, and no action waits for its thaw',
  async () => {
    const { members, running, join } = await fleetOf({ name: 'a' }, { name: 'b' })
    const [a, b] = members
    b.run('select pg_sleep(30)')
    const listed = () => a.api('statements?limit=10')
    await expect.poll(listed).toMatchObject([{ state: 'running', member: 'b' }])
    b.child.kill('SIGSTOP')
    await expect.poll(listed).toMatchObject([{ state: 'unknown', lastSeenAt: expect.any(Number) }])
    const [{ id }] = await listed()
    expect((await a.api(`statements/${id}/terminate`, 'POST')).outcome).toBe('failed')
    b.child.kill('SIGCONT')
    await expect.poll(listed).toMatchObject([{ state: 'running' }])
    expect(await running()).toHaveLength(1)

    b.child.kill('SIGKILL')
    await join({ name: 'b' })
    await expect.poll(() => roster(a)).toEqual(['a', 'b'])
    await expect.poll(listed).toMatchObject([{ id, state: 'unknown' }])
    expect((await a.api(`statements/${id}/terminate`, 'POST')).outcome).toBe('unknown')
  },
)

test.skipIf(!servers.redis)(
  'the root of a chain is found on another member, with its requests and errors',
  async () => {
    const [a, b] = (await fleetOf({ name: 'a' }, { name: 'b', client: 'node-redis' })).members
    await b.run('select $1::int', ['private'], { route: 'GET /fails' })
    await b.run('lock table users', [], { holds: true, route: 'POST /checkout' })
    const blocked = a.run('select * from users', [], { route: 'GET /users' })
    const root = { member: 'b', blocks: 1, tags: { route: 'POST /checkout' } }
    await expect.poll(async () => (await a.api('overview?limit=10')).roots).toMatchObject([root])
    const cli = (...args) => node(['dist/cli.mjs', ...args, '--url', a.url, '--token', 't'])
    expect((await cli('top', '--count', '1')).stdout).toMatch(
      /Blocks 1: .*POST \/checkout[\s\S]* blocked .* GET \/users/,
    )
    const { stdout } = await cli('ps')
    const [, id] = /(\S+) +blocked .* GET \/users/.exec(stdout)
    const [, rootId] = /^Root: .*POST \/checkout, b\)\n.*\n {2}sql-monitor terminate (\S+)/.exec(
      (await cli('why', id)).stdout,
    )
    expect((await cli('cancel', rootId)).stdout).toContain('use terminate')
    expect(await cli('terminate', rootId)).toMatchObject({ code: 0 })
    expect(await blocked).toBe('ok')

    const [failed] = await a.api('errors')
    expect(failed).toMatchObject({
      member: 'b',
      error: 'invalid input syntax for type integer: "?"',
    })
    const [request] = await a.api('requests?route=GET%20/fails')
    const views = ['errors', 'timings', 'timings?lastMs=300000', `requests/${request.id}`]
    for (const view of views)
      expect(JSON.stringify(await a.api(view))).toMatch(/^(?!.*private).*invalid input/)
    expect((await cli('routes', '--last', '5m')).stdout).toMatch(/GET \/users[\s\S]*GET \/fails/)
    expect((await cli('requests', request.id)).stdout).toMatch(/error +select \?::int/)
    expect((await cli('errors')).stdout).toContain('22P02')
    const [{ slowest }] = await a.api('timings?route=GET%20/users')
    expect((await cli('explain', slowest.id)).stdout).toMatch(
      /Seq Scan on users[\s\S]*No index to advise/,
    )
  },
)

test.skipIf(!servers.redis || !servers.released)(
  'members of 0.1.0 and new ones list, merge and cancel each other’s statements',
  { timeout: 120_000 },
  async () => {
    const { members } = await fleetOf(
      { name: 'new' },
      { name: 'old', dist: buildReleased('e0acd30') },
    )
    for (const each of members) await each.run('select 1')
    for (const each of members)
      expect(await each.api('timings?limit=5')).toMatchObject([{ count: 2 }])
    for (const [asker, owner] of [members, members.toReversed()]) {
      const stuck = owner.run('select pg_sleep(30)')
      for (const path of ['statements', 'statements?limit=5'])
        await expect.poll(() => asker.api(path)).toMatchObject([{ state: 'running' }])
      const [{ id }] = await asker.api('statements')
      expect((await asker.api(`statements/${id}/diagnosis`)).outcome).toBe('ok')
      expect(await asker.api(`statements/${id}/cancel`, 'POST')).toEqual({ outcome: 'cancelled' })
      expect(await stuck).toBe('StatementCancelledError')
    }
    await members[0].run(ROWS.own)
    await members[1].run(ROWS.old)
    // The whole answer of such a member is kept for a second.
    await expect
      .poll(() => members[0].api('timings?by=rows&limit=1'), { timeout: 5000 })
      .toMatchObject([{ rows: 60 }])
    const response = await fetch(`${members[0].url}/api/routes`, {
      headers: { authorization: 'Bearer t' },
    })
    expect(response.headers.get('x-sql-monitor-without')).toBe('old')
  },
)

test.skipIf(!servers.redis || !servers.released).for(['aebabf5', '1683665'])(
  'members of release %s and new ones give each other every view',
  { timeout: 120_000 },
  async (commit) => {
    const { members } = await fleetOf({ name: 'new' }, { name: 'old', dist: buildReleased(commit) })
    const loop = [1, 2, 3].map((id) => `select * from users where id = ${id}`)
    for (const each of members) {
      await each.run(loop, [], { route: 'GET /loop' })
      await each.run('select nope')
    }
    for (const [asker, owner] of [members, members.toReversed()]) {
      const both = [{ member: expect.any(String) }, { member: expect.any(String) }]
      expect(await asker.api('errors')).toMatchObject(both)
      expect(await asker.api('pools')).toMatchObject(both)
      expect(await asker.api('routes?lastMs=120000')).toMatchObject([{ count: 2, nPlusOne: 2 }])
      const [{ fingerprint, count }] = await asker.api('timings?route=GET%20/loop')
      const { points } = await asker.api(`timings/${fingerprint}/series`)
      expect([count, points.reduce((sum, each) => sum + each.count, 0)]).toEqual([6, 6])
      for (const { id } of await asker.api('requests'))
        expect(await asker.api(`requests/${id}`)).toMatchObject({ nPlusOne: [{ count: 3 }] })

      const stuck = owner.run('select pg_sleep(30)')
      await expect.poll(() => asker.api('statements?limit=5')).toMatchObject([{ state: 'running' }])
      const [{ id }] = await asker.api('statements')
      expect(await asker.api(`statements/${id}`)).toMatchObject({ id })
      for (const question of ['diagnosis', 'plan', 'advice'])
        expect((await asker.api(`statements/${id}/${question}`)).outcome).toBe('ok')
      expect(await asker.api(`statements/${id}/cancel`, 'POST')).toEqual({ outcome: 'cancelled' })
      await stuck
      await expect.poll(() => asker.api('statements?limit=5')).toEqual([])
    }
    const [own, old] = members
    const findings = [{ kind: 'n-plus-one', severity: 'slow' }]
    const request = { findings, nPlusOne: findings }
    expect(await own.api('requests')).toMatchObject([request, request])

    await own.run(ROWS.own)
    await old.run(ROWS.old)
    expect(await own.api('timings?by=rows&limit=1')).toMatchObject([{ rows: 60 }])
    if (commit === 'aebabf5')
      return expect((await own.api('findings'))[0]).not.toHaveProperty('requestsSince')

    await old.run('delete from samples', [], { route: 'GET /wipe' })
    const wipe = async () => (await own.api('findings?route=GET%20/wipe'))[0]
    await old.run('select 1', [], { route: 'GET /wipe' })
    expect(await wipe()).toMatchObject({ severity: 'wrong' })
    expect(await wipe()).not.toHaveProperty('requestsSince')
    await own.run('select 1', [], { route: 'GET /wipe' })
    expect(await wipe()).toMatchObject({ requestsSince: 1 })
    const headers = { authorization: 'Bearer t' }
    for (const { url } of members) {
      const response = await fetch(`${url}/api/findings?route=GET%20/loop`, { headers })
      expect(response.headers.get('x-sql-monitor-without')).toBeNull()
      expect(await response.json()).toMatchObject([{ requests: 2 }])
    }
  },
)
