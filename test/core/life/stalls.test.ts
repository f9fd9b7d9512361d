import { setImmediate as turn } from 'node:timers/promises'
import { formatTimings, mergeSnapshots } from 'sql-monitor'
import { expect, test } from 'vitest'
import { onPostgres, onSqlite, open } from '../../support/app.js'

const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms)

test.for(onPostgres)('$name: a blocked event loop is not the server’s time', async (target) => {
  const lines = []
  const app = await open(target, { incidents: true, log: (line) => lines.push(line) })
  await app.query(app.sleep(0.1))
  const statement = app.query(app.sleep(0.2))
  await app.find('sleep')
  block(1000)
  await statement
  const [quick, stalled] = app.ended
  expect(stalled.stalledMs).toBeGreaterThan(900)
  expect(stalled.stalledMs).toBeLessThanOrEqual(stalled.durationMs)
  expect(lines.at(-1)).toMatch(/ stalled=\d+ms/)
  for (const timings of [
    app.monitor.timings(),
    app.monitor.timings('max', { lastMs: 120_000 }),
    mergeSnapshots(app.monitor.snapshot()).timings,
  ]) {
    expect(timings[0].stalledMs).toBeCloseTo(quick.stalledMs + stalled.stalledMs, 1)
    expect(timings[0].slowest?.id).not.toBe(stalled.id)
    expect(formatTimings(timings)).toContain('blocked event loop')
  }
})

test('a loop that is busy in short turns is not blocked', async () => {
  const app = await open(onPostgres[0], { incidents: true })
  const statement = app.query(app.sleep(1.5))
  while (app.ended.length === 0) await turn(block(5))
  await statement
  expect(app.ended[0].stalledMs).toBeLessThan(app.ended[0].durationMs / 2)
})

test.for(onSqlite)('$name: a database in the process does not stall itself', async (target) => {
  const app = await open(target, { incidents: true })
  await app.query(
    'with recursive n(i) as (select 1 union all select i + 1 from n where i < 2000000) select count(*) from n',
  )
  expect(app.ended[0].stalledMs).toBe(0)
})
