import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import { EndTimes } from '../../src/core/statistics/end-times.js'
import { redisFleet } from '../support/admin.js'
import { servers } from '../support/databases.js'
import { range } from '../support/findings.js'
import { gate } from '../support/proxy.js'
import { fedMonitor } from '../support/recorder.js'

const wipe = (feed) => feed('delete from users')
const sound = (feed) => feed('select 1')
async function serve({ monitor, feed }, work, times = 1, route = 'GET /a') {
  for (const _ of range(times)) await monitor.run({ route }, async () => work(feed))
}
const since = ({ monitor }) =>
  monitor.findings({ route: 'GET /a' }).map(({ requestsSince }) => requestsSince)

/** Starts a request that has a finding, and is made to hand it in. Returns a function that ends it. */
async function handedIn(app) {
  const { opened, open } = gate()
  const large = (feed) => {
    for (const n of range(150)) feed(`select c${n}, $1`, 1, ['x'.repeat(900)])
    return opened
  }
  const long = serve(app, (feed) => {
    wipe(feed)
    return large(feed)
  })
  const others = range(60).map(() => serve(app, large, 1, 'GET /large'))
  expect(since(app)).toEqual([0])
  return async () => {
    open()
    await Promise.all([long, ...others])
  }
}

test('it counts the route’s requests without the finding, from its last sighting or a reset', async () => {
  const app = fedMonitor()
  const heard = []
  app.monitor.on('finding', ({ requestsSince }) => heard.push(requestsSince))
  await serve(app, sound, 2)
  await serve(app, wipe)
  expect([since(app), heard]).toEqual([[0], [0]])
  await serve(app, sound, 500)
  await serve(app, sound, 2, 'GET /b')
  await serve(app, (feed) => feed('delete from orders', 0.1))
  expect(since(app)).toEqual([501, 0])
  await serve(app, wipe)
  expect(since(app)).toEqual([0, 1])
  app.monitor.reset()
  await serve(app, sound)
  await serve(app, wipe)
  await serve(app, sound)
  expect(since(app)).toEqual([1])
})

test('a request counts when it ends, though it began before the sighting', async () => {
  const app = fedMonitor()
  const { opened, open } = gate()
  const slow = serve(app, () => opened)
  await serve(app, wipe)
  expect(since(app)).toEqual([0])
  open()
  await slow
  expect(since(app)).toEqual([1])
})

test('a long request that has handed the finding in is not one without it', async () => {
  const app = fedMonitor()
  const end = await handedIn(app)
  await serve(app, sound, 2)
  await end()
  expect(since(app)).toEqual([2])
})

test('a count outlasts the eviction of other findings and routes', async () => {
  const app = fedMonitor()
  for (const n of range(400)) {
    await serve(app, wipe, 1, `GET /${n}`)
    await serve(app, n === 250 ? wipe : sound)
  }
  expect(since(app)).toEqual([150])
})

test('the ends after a time are never too many, and few are kept', () => {
  const ends = new EndTimes()
  const total = 1_000_000
  for (let time = 1; time <= total; time++) ends.add(time)
  for (const count of [0, 1, 16, total]) expect(ends.countAfter(total - count)).toBe(count)
  const counts = new Set()
  for (let count = 1; count < total; count = Math.ceil(count * 1.01)) {
    const told = ends.countAfter(total - count)
    expect([told <= count, told >= (count * 7) / 8]).toEqual([true, true])
    counts.add(told)
  }
  expect(counts.size).toBeLessThan(180)
})

describe.skipIf(!servers.redis)('in a fleet', () => {
  async function fleet() {
    const { join, connect } = await redisFleet()
    const client = connect()
    await client.ping()
    const [a, b] = [await join({ timeoutMs: 500 }), await join({}, client)]
    await expect.poll(() => a.fleet.members()).toHaveLength(2)
    const merged = async () => (await a.api('findings?route=GET%20/a'))[0].requestsSince
    return { a, b, merged, silenceB: () => client.disconnect() }
  }
  /** Members compare times in whole milliseconds. */
  const later = () => sleep(5)

  test('every member counts from the last sighting on any, and a silent one makes it unknown', async () => {
    const { a, b, merged, silenceB } = await fleet()
    await serve(b, sound, 4)
    await later()
    await serve(a, wipe)
    expect(await merged()).toBe(0)
    await later()
    await serve(a, sound, 2)
    await serve(b, sound, 3)
    expect(await merged()).toBe(5)
    await later()
    await serve(b, wipe)
    expect(await merged()).toBe(0)
    await later()
    await serve(a, sound)
    expect(await merged()).toBe(1)
    silenceB()
    expect(await merged()).toBeUndefined()
  })

  test('a request that had it is not counted, though its member has dropped the finding', async () => {
    const { a, b, merged } = await fleet()
    await serve(a, wipe)
    await later()
    await serve(b, wipe)
    for (const n of range(200)) await serve(b, (feed) => feed(`delete from t${n}`), 1, 'GET /b')
    expect([since(b), await merged()]).toEqual([[], 0])
  })

  test('nor is a long one that handed it in before another member saw it', async () => {
    const { a, b, merged } = await fleet()
    const end = await handedIn(b)
    await serve(b, sound)
    await later()
    await serve(a, wipe)
    await later()
    await end()
    expect(await merged()).toBe(0)
  })
})
