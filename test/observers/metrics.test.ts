import { spawnSync } from 'node:child_process'
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics'
import { prometheusText, recordMetrics } from 'sql-monitor/metrics'
import { expect, test } from 'vitest'
import { onPostgres, onServers, open, settled } from '../support/app.js'
import { servers } from '../support/databases.js'
import { fedMonitor } from '../support/recorder.js'

const samples = (text) =>
  new Map(
    text
      .split('\n')
      .filter((line) => /^\w/.test(line))
      .map((line) => [line.replace(/ \S+$/, ''), Number(line.split(' ').at(-1))]),
  )
const total = (text, name) =>
  [...samples(text)].reduce(
    (sum, [key, value]) => sum + (key.startsWith(`sql_monitor_${name}`) ? value : 0),
    0,
  )

async function busyShop() {
  const app = await open(onPostgres[0], { pool: 2 })
  await app.query('select ?::text as "quote"" back\\slash\nline"', ['hunter2'])
  await settled(app.query("select nothing, 'hunter2'"))
  await app.monitor.cancel((await app.stuck()).id)
  await app.stuck()
  return prometheusText(app.monitor)
}

test('Prometheus text has histograms, counters and gauges, and no value', async () => {
  const text = await busyShop()
  const names = [
    'statement_duration_seconds_count',
    'statement_errors_total',
    'statement_cancels_total',
    'statements_in_flight{state="running"}',
    'pool_max_connections{pool="kysely"}',
    'pool_connections{pool="kysely",state="used"}',
  ]
  expect(names.map((name) => total(text, name))).toEqual([3, 1, 1, 1, 2, 1])
  expect(text).not.toContain('hunter2')
})

test.skipIf(!servers.promtool)('promtool accepts it', async () => {
  const checked = spawnSync(servers.promtool, ['check', 'metrics'], {
    input: await busyShop(),
    encoding: 'utf8',
  })
  expect(checked).toMatchObject({ status: 0, stdout: '', stderr: '' })
})

test('labels are capped, and no counter goes back through eviction or reset', () => {
  const { monitor, feed } = fedMonitor({ maxShapes: 10 })
  let before = new Map()
  for (let round = 0; round < 6; round++) {
    for (let i = 0; i < 300; i++) feed(`select * from t${i}`, i % 3 === 0 ? 2000 : 1)
    for (let i = 0; i < 101; i++) feed('select frequent')
    if (round === 3) monitor.reset()
    const after = samples(prometheusText(monitor))
    for (const [name, value] of before) expect(after.get(name)).toBeGreaterThanOrEqual(value)
    before = after
  }
  const text = prometheusText(monitor)
  expect(total(text, 'statement_duration_seconds_count')).toBe(6 * 401)
  expect(text.match(/_seconds_count/g).length).toBeLessThanOrEqual(101)
  expect(text).toContain('statement="select frequent"')
})

test.for(onPostgres)(
  '$name: OpenTelemetry’s SDK gets the conventional histogram',
  async (target) => {
    const app = await open(target)
    const reader = new (class extends MetricReader {
      async onForceFlush() {}
      async onShutdown() {}
    })()
    const stop = recordMetrics(
      app.monitor,
      new MeterProvider({ readers: [reader] }).getMeter('shop'),
    )
    await app.query(app.sleep(0.06))
    await settled(app.query('delete from nowhere'))
    stop()
    await app.query('select 1')

    const [{ descriptor, dataPoints }] = (await reader.collect()).resourceMetrics.scopeMetrics[0]
      .metrics
    expect(descriptor).toMatchObject({ name: 'db.client.operation.duration', unit: 's' })
    const common = {
      'db.system.name': 'postgresql',
      'db.namespace': app.config.database,
      'server.address': '127.0.0.1',
      'server.port': app.config.port,
    }
    expect(dataPoints.map(({ attributes }) => attributes)).toEqual([
      { ...common, 'db.operation.name': 'SELECT' },
      {
        ...common,
        'db.operation.name': 'DELETE',
        'db.response.status_code': '42P01',
        'error.type': '42P01',
      },
    ])
    const { sum, count, buckets } = dataPoints[0].value
    expect([count, sum]).toEqual([1, expect.closeTo(app.ended[0].durationMs / 1000, 6)])
    expect(buckets.boundaries).toEqual([0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10])
  },
)

function attributesOf(monitor, options = undefined) {
  const recorded = []
  const record = (_, attributes) => recorded.push(attributes)
  recordMetrics(monitor, { createHistogram: () => ({ record }) }, options)
  return recorded
}

test.for(onServers)('$name: the status code is the server’s', async (target) => {
  const app = await open(target)
  const recorded = attributesOf(app.monitor)
  await settled(app.query('delete from nowhere'))
  const status = target.database === 'postgres' ? '42P01' : '1146'
  expect(recorded).toMatchObject([{ 'db.response.status_code': status }])
})

test.for(servers.openssl ? onPostgres : [])('$name: a TLS error is no status', async (target) => {
  const app = await open(target, { connect: () => ({ ssl: true }) })
  const recorded = attributesOf(app.monitor)
  await settled(app.query('select 1'))
  expect(recorded).toMatchObject([{ 'error.type': expect.any(String) }])
  expect(recorded[0]).not.toHaveProperty(['db.response.status_code'])
})

test.for(['EPIPE', 'EAI_AGAIN', 'ERR_TLS_CERT_ALTNAME_INVALID'])('%s is no status', (code) => {
  const { monitor, feed } = fedMonitor()
  const recorded = attributesOf(monitor)
  feed('select 1', 1, [], Object.assign(new Error('lost'), { code }))
  expect(recorded).toMatchObject([{ 'error.type': code }])
  expect(recorded[0]).not.toHaveProperty(['db.response.status_code'])
})

test.for(onServers)('$name: MariaDB gets its own name only on request', async (target) => {
  const app = await open(target)
  const both = [attributesOf(app.monitor), attributesOf(app.monitor, { mariadb: true })]
  await app.query('select 1')
  expect(both.map(([first]) => first['db.system.name'])).toEqual(
    target.database === 'postgres' ? ['postgresql', 'postgresql'] : ['mysql', 'mariadb'],
  )
})
