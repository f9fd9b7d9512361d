import { afterEach, describe, expect, test, vi } from 'vitest'
import { redisFleet } from '../support/admin.js'
import { servers } from '../support/databases.js'

const MINUTE = 60_000
const SQL = 'select * from users where name = $1'
const counts = async ({ api }, lastMs) =>
  (await api(`timings?lastMs=${lastMs}`)).map(({ count }) => count)

afterEach(() => vi.useRealTimers())

describe.skipIf(!servers.redis)('history', () => {
  test('a member’s past stays, nothing counts twice, and releases compare', async () => {
    const { join, redis } = await redisFleet()
    vi.useFakeTimers({
      toFake: ['Date', 'setTimeout', 'clearTimeout'],
      now: Math.floor(Date.now() / MINUTE) * MINUTE,
    })
    const old = await join({ history: true, release: 'v1' })
    const next = await join({ history: true, release: 'v2' })
    const written = async () => (await redis.hvals('sql-monitor:{history}:1:written')).map(Number)
    for (let minute = 0; minute < 3; minute++) {
      for (let call = 0; call < 20; call++) {
        old.feed(SQL, 2 + call / 10, ['Ann'])
        next.feed(SQL, 9 + call / 10, ['Ann'], call === 0 ? new Error('Ann') : undefined)
      }
      if (minute === 2) break
      const over = Math.floor(Date.now() / MINUTE)
      for (let second = 0; second < (minute === 0 ? 71 : 60); second++) {
        vi.advanceTimersByTime(1000)
        for (const { fleet } of [old, next]) await fleet.members()
      }
      expect([await written(), old.errors, next.errors]).toEqual([[over, over], [], []])
    }
    for (const lastMs of [10 * MINUTE, 24 * 60 * MINUTE])
      expect(await counts(next, lastMs)).toEqual([120])
    await old.fleet.close()
    await old.fleet.close()
    vi.useRealTimers()
    vi.setSystemTime(Date.now() + 3 * MINUTE)

    const late = await join({ history: true, release: 'v2' })
    expect([await counts(late, 10 * MINUTE), await late.api('timings')]).toMatchObject([
      [120],
      [{ count: 60 }],
    ])
    const [{ fingerprint }] = await late.api('timings')
    const { points } = await late.api(`timings/${fingerprint}/series?lastMs=${10 * MINUTE}`)
    expect(points).toMatchObject(Array(3).fill({ count: 40, errors: 1 }))
    expect((await late.api('releases')).map(({ release }) => release).sort()).toEqual(['v1', 'v2'])
    expect((await late.api('comparison?before=v1&after=v2')).slower).toMatchObject([
      { fingerprint },
    ])
    for (const key of await redis.keys('*')) {
      expect(await redis.ttl(key)).toBeGreaterThan(0)
      expect(JSON.stringify(await redis.hgetall(key))).not.toContain('Ann')
    }
  })

  test('its size does not grow with the members or their shapes', async () => {
    const { join, redis } = await redisFleet()
    vi.setSystemTime(Date.now())
    for (let member = 0; member < 10; member++) {
      const { feed, fleet } = await join({ history: true, release: `v${member}` })
      for (let shape = 0; shape < 300; shape++) feed(`select * from t${member}_${shape}`)
      await fleet.close()
    }
    const [key] = await redis.keys('*:h:*')
    expect(await redis.hlen(key)).toBeLessThan(610)
    const all = await counts(await join({ history: true }), 2 * 60 * MINUTE)
    expect(all.reduce((sum, count) => sum + count)).toBe(3000)
  })

  test('version 1 is read', async () => {
    const { join, redis } = await redisFleet()
    const key = `sql-monitor:{history}:1:h:${Math.floor(Date.now() / (60 * MINUTE)) - 30}`
    await redis.hset(key, '#v1', 1, 'v1\nab12', '["select ?",3,1,0,2,6.5,0.2,1,4,466,2,534,1]')
    expect(await (await join({ history: true })).api('timings?lastMs=604800000')).toMatchObject([
      {
        sql: 'select ?',
        fingerprint: 'ab12',
        count: 3,
        errors: 1,
        rows: 2,
        totalMs: 6.5,
        maxMs: 4,
      },
    ])
  })

  test('without Redis, statements are still timed, and the answer says what it lacks', async () => {
    const { join, server } = await redisFleet()
    const member = await join({ history: true, timeoutMs: 100 })
    await server.stop()
    await expect.poll(() => member.errors.join()).toContain('cannot reach Redis')
    member.feed(SQL)
    expect(await counts(member, MINUTE)).toEqual([1])
    expect((await member.api('releases')).error).toContain('cannot be read')
    await member.fleet.close()
    expect(member.errors.join()).toContain('cannot write its history')
  })
})
