import { fork } from 'node:child_process'
import { once } from 'node:events'
import Redis from 'ioredis'
import { expect, onTestFinished, test } from 'vitest'
import { startRedis } from '../../scripts/servers/optional.js'
import { createDatabase, servers } from '../support/databases.js'
import { node } from '../support/run.js'

async function member(options) {
  const child = fork('test/fixtures/member.mjs', [JSON.stringify(options)], { execArgv: [] })
  onTestFinished(() => void child.kill('SIGKILL'))
  const next = async () => (await once(child, 'message'))[0]
  const url = await next()
  return {
    child,
    url,
    run: (sql?, values?) => child.send({ sql, values }) && next(),
    api: async (path, method = 'GET') =>
      (
        await fetch(`${url}/api/${path}`, { method, headers: { authorization: 'Bearer t' } })
      ).json(),
  }
}

const roster = async ({ api }) =>
  (await api('members')).map(({ name, missing }) => (missing ? `${name}?` : name)).sort()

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
