import { expect, onTestFinished, test } from 'vitest'
import { startRedis } from '../../../scripts/servers/optional.js'
import { onServers, open, settled } from '../../support/app.js'
import { createDatabase, servers } from '../../support/databases.js'
import { range } from '../../support/findings.js'
import { member, roster } from '../../support/members.js'
import { node } from '../../support/run.js'

test.for(onServers)('$name: a flood stops at once, and nothing else does', async (target) => {
  const app = await open(target, { pool: 3 })
  const { monitor } = app
  const serve = (route) => settled(monitor.run({ route }, () => app.query(app.sleep(30))))
  const other = serve('GET /other')
  await app.find('sleep')
  const flood = range(100).map(() => serve('GET /flood'))
  await expect.poll(async () => (await app.running()).length).toBe(3)
  expect(await monitor.cancelAll({ route: 'GET /flood', olderThanMs: 60_000 })).toEqual([])
  expect(await monitor.cancelAll({ route: 'GET /flood', fingerprint: 'none' })).toEqual([])

  const results = await monitor.cancelAll({ route: 'GET /flood' })
  expect(results).toEqual(Array(100).fill({ id: expect.any(String), outcome: 'cancelled' }))
  for (const { error } of await Promise.all(flood)) expect(error.reason).toBe('operator')
  expect(app.ended.filter(({ durationMs }) => durationMs > 0)).toHaveLength(2)
  const [{ id, fingerprint }, ...rest] = monitor.inFlight()
  expect([await monitor.cancelAll({ fingerprint }), rest]).toEqual([
    [{ id, outcome: 'cancelled' }],
    [],
  ])
  await other
  await expect(monitor.cancelAll({})).rejects.toThrow(/needs "route"/)
  await expect(monitor.cancelAll({ routes: 'a' })).rejects.toThrow(/"routes"/)
})

test.skipIf(!servers.redis)('the command counts first, and cancels across a fleet', async () => {
  const redis = await startRedis()
  onTestFinished(() => redis.stop())
  const { config, running } = await createDatabase('postgres')
  const join = (name, more) =>
    member({ config, port: redis.port, client: 'ioredis', name, ...more })
  const [a, b] = await Promise.all([join('a'), join('b'), join('c', { readOnly: true })])
  await expect.poll(() => roster(a)).toEqual(['a', 'b', 'c'])
  const flood = (each) =>
    each.run(Array(15).fill('select pg_sleep(30)'), [], { route: 'GET /flood' })
  const cancel = (...args) =>
    node(['dist/cli.mjs', 'cancel', ...args, '--url', a.url, '--token', 't'])
  const outcomes = [flood(a), flood(b)]
  await expect.poll(running).toHaveLength(20)
  expect(await cancel('--route', 'GET /flood')).toMatchObject({
    code: 1,
    stdout:
      '30 statements in flight will be cancelled.\ncancelled 30; c: its member is read-only\n',
  })
  expect(await Promise.all(outcomes)).toEqual(Array(2).fill('StatementCancelledError'))
  expect((await cancel()).code).toBe(2)
  expect((await a.api('cancel', 'POST')).error).toMatch('"route"')
})
