import { expect, onTestFinished, test, vi } from 'vitest'
import { fedMonitor } from '../../support/recorder.js'

const MINUTE = 60_000

test('a window holds its minutes alone, with percentiles, and the hour is the limit', async () => {
  vi.useFakeTimers({ toFake: ['Date'], now: new Date('2026-01-01T00:00:30Z') })
  onTestFinished(() => void vi.useRealTimers())
  const { monitor, feed } = fedMonitor()
  for (let minute = 0; minute < 90; minute++) {
    vi.setSystemTime(Date.now() + MINUTE)
    await monitor.run({ tags: { route: minute % 2 ? 'odd' : 'even' } }, async () => {
      for (let ms = 1; ms <= 100; ms++) feed('select * from t', minute < 85 ? ms : ms * 10)
    })
  }
  const [recent] = monitor.timings('avg', { lastMs: 4 * MINUTE })
  expect(recent).toMatchObject({ count: 500, lastSeenAt: Date.now() })
  expect(recent.avgMs).toBeCloseTo(505)
  expect(Math.abs(recent.p95Ms / 950 - 1)).toBeLessThan(0.05)
  expect(monitor.timings('avg', { lastMs: 60 * MINUTE })[0].count).toBe(6100)
  expect(monitor.timings('avg', { lastMs: 4 * MINUTE, route: 'odd' })[0].count).toBe(300)
  expect(monitor.timings('avg', { route: 'odd' })[0].count).toBe(4500)
  expect(monitor.timings('avg', { route: 'none' })).toEqual([])
  expect(monitor.routes({ lastMs: 4 * MINUTE })).toMatchObject([{ count: 3 }, { count: 2 }])

  vi.setSystemTime(Date.now() + 10 * MINUTE)
  expect(monitor.timings('avg', { lastMs: 5 * MINUTE })).toEqual([])
  expect(monitor.timings()[0].count).toBe(9000)
  expect(() => monitor.timings('avg', { lastMs: 61 * MINUTE })).toThrow(/"lastMs"/)
})
