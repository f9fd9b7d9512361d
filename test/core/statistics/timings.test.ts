import { readFileSync } from 'node:fs'
import fc from 'fast-check'
import { formatTimings, mergeSnapshots } from 'sql-monitor'
import { prometheusText } from 'sql-monitor/metrics'
import { expect, test } from 'vitest'
import { everywhere, onPostgres, open } from '../../support/app.js'
import { fedMonitor } from '../../support/recorder.js'

const sum = (rows, field) => rows.reduce((total, row) => total + row[field], 0)

test.for(everywhere)('$name: IN lists of 1 and of 500 values are one row', async (target) => {
  const { db, prisma, monitor } = await open(target)
  for (const length of [1, 2, 500]) {
    const ids = Array.from({ length }, (_, index) => index + 1)
    await (prisma?.user.findMany({ where: { id: { in: ids } } }) ??
      db.selectFrom('users').selectAll().where('id', 'in', ids).execute())
  }
  expect(monitor.timings()).toMatchObject([
    { count: 3, rows: 6, sql: expect.stringMatching(/in \(\?\)/i) },
  ])
  expect(monitor.timings()[0].slowest.filledSql).toMatch(/in \(1\b/i)
  expect(monitor.timings()[0].minMs % 1).not.toBe(0)
  monitor.reset()
  expect(monitor.timings()).toEqual([])
})

test.for(onPostgres)('$name: the wait for a connection is kept apart', async (target) => {
  const app = await open(target, { pool: 1 })
  const sleeping = app.query(app.sleep(1))
  await app.find('sleep')
  await Promise.all([sleeping, app.query('select 1')])
  const [slow, queued] = app.monitor.timings('avg')
  expect(slow.avgMs).toBeGreaterThanOrEqual(1000)
  expect(queued.waitMs).toBeGreaterThan(queued.maxMs)
  expect(sum(app.monitor.activity(), 'count')).toBe(2)
})

test('sorts by each figure, worst first', () => {
  const { monitor, feed } = fedMonitor()
  for (let i = 0; i < 200; i++) feed('select frequent', 1)
  for (let i = 0; i < 30; i++) feed('select costly', 50)
  for (let i = 0; i < 150; i++) feed('select spiky', i === 0 ? 900 : 0.1)
  feed('select slow', 100)
  feed('select broken', 1, [], new Error('no'))
  const worst = (by) => monitor.timings(by, { limit: 1 }).map(({ sql }) => sql.slice(7))
  expect(['count', 'total', 'max', 'avg', 'p95', 'p99', 'errors'].flatMap(worst)).toEqual([
    ...['frequent', 'costly', 'spiky', 'slow', 'slow', 'slow', 'broken'],
  ])
  expect(formatTimings(monitor.timings('total', { limit: 2 }))).toBe(
    [
      'count      avg   total      p95      max  errors  sql',
      '   30  50.0 ms  1.50 s  50.0 ms  50.0 ms       0  select costly',
      '  150  6.10 ms  915 ms  0.10 ms   900 ms       0  select spiky',
    ].join('\n'),
  )
})

test('percentiles are within 2%, also after a merge through JSON', () => {
  const durations = fc.array(
    fc.double({ min: -2, max: 6, noNaN: true }).map((power) => 10 ** power),
    {
      minLength: 1,
      maxLength: 400,
      size: 'max',
    },
  )
  const property = fc.property(durations, (all) => {
    const [whole, ...parts] = [fedMonitor(), fedMonitor(), fedMonitor()]
    all.forEach((ms, index) => {
      whole.feed('select 1', ms)
      parts[index % 2].feed('select 2', ms)
    })
    const merged = mergeSnapshots(
      parts.map(({ monitor }) => JSON.parse(JSON.stringify(monitor.snapshot()))),
    )
    const sorted = all.toSorted((a, b) => a - b)
    for (const timing of [whole.monitor.timings()[0], merged.timings[0]]) {
      expect(timing.count).toBe(all.length)
      for (const percent of [50, 95, 99]) {
        const exact = sorted[Math.ceil((all.length * percent) / 100) - 1]
        expect(Math.abs(timing[`p${percent}Ms`] / exact - 1)).toBeLessThan(0.02)
      }
    }
  })
  fc.assert(property, { seed: 7, numRuns: 60 })
})

test('eviction keeps the frequent and the costly, admits the newly hot, and counts the rest', () => {
  const { monitor, feed } = fedMonitor({ maxShapes: 50 })
  for (let table = 0; table < 50; table++)
    for (let i = 0; i < 20; i++) feed(`select * from old_${table}`)
  for (let i = 0; i < 500; i++) feed('select frequent')
  feed('select costly', 5000)
  for (let i = 0; i < 5000; i++) {
    feed(`select * from once_${i}`)
    if (i > 2500 && i % 4 === 0) feed('select hot')
  }
  const timings = monitor.timings('count')
  expect(timings.length).toBeLessThanOrEqual(50)
  expect(timings.slice(0, 2)).toMatchObject([
    { sql: 'select hot', count: 624 },
    { sql: 'select frequent' },
  ])
  expect(monitor.timings('total')[0].sql).toBe('select costly')
  expect(sum(timings, 'count')).toBe(1000 + 500 + 1 + 5000 + 624)
  expect(timings.at(-1).droppedShapes).toBe(5053 - (timings.length - 1))
  expect(formatTimings(timings)).toContain(`${timings.at(-1).droppedShapes} shapes dropped`)
})

test('each row has room for 10 kB of text: its shape, its SQL and its filled SQL', () => {
  const shapesKept = (length) => {
    const { monitor, feed } = fedMonitor({ maxShapes: 300 })
    for (let i = 0; i < 300; i++)
      feed(`select "${'a'.repeat(length)}" from t${i} where a = $1`, 1, [i])
    return monitor.timings().length
  }
  expect(shapesKept(3200)).toBe(300)
  expect(shapesKept(3600)).toBeLessThan(300)
})

test.for([1, 2, 3])('maxShapes %i keeps the newest shape', (maxShapes) => {
  const { monitor, feed } = fedMonitor({ maxShapes })
  for (let i = 0; i < 10; i++) feed(`select * from t${i}`, 10 - i)
  expect(monitor.timings().map(({ sql }) => sql)).toContain('select * from t9')
  expect(sum(monitor.timings(), 'count')).toBe(10)
})

test.for([1, 63, 64, 65, 200])(
  'each view has all of %i statements as soon as they end',
  (count) => {
    const fed = () => {
      const { monitor, feed } = fedMonitor()
      for (let i = 0; i < count; i++) feed('select 1', 2, [], i === 0 ? new Error('no') : undefined)
      return monitor
    }
    const all = { count, errors: 1, totalMs: expect.closeTo(2 * count) }
    expect(fed().timings()).toMatchObject([all])
    expect(fed().snapshot().timings).toMatchObject([all])
    expect(sum(fed().activity(), 'count')).toBe(count)
    const counted = new RegExp(`_count\\{.*\\} ${count}\n`)
    expect(prometheusText(fed())).toMatch(counted)

    const cleared = fed()
    cleared.reset()
    expect(cleared.timings()).toEqual([])
    expect(prometheusText(cleared)).toMatch(counted)
  },
)

test('huge statements and values are cut, marked and not kept', () => {
  const { monitor, feed } = fedMonitor({ maxValueLength: 20 })
  const ended = []
  monitor.on('end', (statement) => ended.push(statement))
  const big = 'x'.repeat(1_000_000)
  feed('select $1, $2, $3, $4', 1, [big, Buffer.from(big), [[big]], { a: [Buffer.from(big)] }])
  feed(`select a${', b'.repeat(200_000)}`)
  expect(ended[0].filledSql.match(/<cut>/g)).toHaveLength(4)
  expect(ended[0].filledSql).toMatch(
    /^select 'x{20}'<cut>, .{1,300} \/\* not runnable: a value is cut \*\/$/,
  )
  expect(ended[1]).toMatchObject({
    runnable: false,
    filledSql: expect.stringContaining('the text is cut'),
  })
  expect(JSON.stringify(ended).length).toBeLessThan(250_000)
  expect(JSON.stringify(monitor.snapshot()).length).toBeLessThan(40_000)
})

test('a table fits its width, and shows control characters as text', () => {
  const { monitor, feed } = fedMonitor()
  feed(`select "a\u001b[2J\n表" ${', 表表 + b'.repeat(50)} from the_end`)
  const [, row, ...rest] = formatTimings(monitor.timings(), { width: 100 }).split('\n')
  expect(row).toMatch(/\\u001b.* … .*the_end$/)
  expect(row.length + row.match(/表/g).length).toBeLessThanOrEqual(100)
  expect(rest).toEqual([])
})

const stored = readFileSync(new URL('../../fixtures/snapshot-v1.json', import.meta.url), 'utf8')

test('a stored version 1 snapshot opens whole, and merges with a new one', () => {
  expect(mergeSnapshots(`\ufeff${stored.replaceAll('\n', '\r\n')}`)).toEqual(JSON.parse(stored))
  const { monitor, feed } = fedMonitor()
  feed('select * from users where id = 9', 8)
  expect(mergeSnapshots(stored, monitor.snapshot()).timings[0]).toMatchObject({
    count: 4,
    maxMs: 40,
  })
})

test.for([
  [(snapshot) => ({ ...snapshot, version: 2 }), 'snapshot 2 has version 2, newer'],
  [({ timings }) => ({ timings }), 'no valid "version"'],
  [() => ({ version: 1 }), '"timings"'],
  [() => null, 'not an object'],
  [() => '{"version"', 'not JSON'],
  [() => Buffer.from(stored), 'is bytes'],
  [() => Buffer.from(stored, 'utf16le').toString(), 'UTF-16'],
  [({ timings: [row] }) => ({ version: 1, timings: [{ ...row, count: '3' }] }), 'timings[0].count'],
  [
    ({ timings: [row] }) => ({ version: 1, timings: [{ ...row, histogram: [[1e9, 1]] }] }),
    '.histogram',
  ],
])('malformed snapshot %# names its cause', ([spoil, message]) => {
  expect(() => mergeSnapshots([stored, spoil(JSON.parse(stored))])).toThrow(message)
})

test('merged snapshots may count one duration over four billion times', () => {
  const [row] = JSON.parse(stored).timings
  const counted = (bucket, count) => ({
    version: 1,
    timings: [{ ...row, count, histogram: [[bucket, count]] }],
  })
  const merged = mergeSnapshots([counted(500, 2 ** 32 - 1), counted(500, 2), counted(400, 3)])
  expect(merged.timings[0].histogram).toEqual([
    [400, 3],
    [500, 2 ** 32 + 1],
  ])
})

test('the slowest statement shows its values as they were when it ran, and no secret', () => {
  const { monitor, feed } = fedMonitor()
  const values = [['Ann'], new Date(0), 'hunter2']
  feed('select 1 from users where name = any($1) and seen > $2 and password = $3', 1, values)
  values[0][0] = 'Bob'
  values[1].setUTCFullYear(1999)
  const { filledSql } = monitor.timings()[0].slowest
  expect(filledSql).toMatch(/Ann.*19(?:70|69)/)
  expect(filledSql).not.toContain('hunter2')
})
