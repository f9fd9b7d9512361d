import assert from 'node:assert/strict'
import { PassThrough } from 'node:stream'
import { after, test } from 'node:test'
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics'
import Redis from 'ioredis'
import pg from 'pg'
import pino from 'pino'
import { createClient } from 'redis'
import { sqlMonitor } from 'sql-monitor'
import { recordMetrics } from 'sql-monitor/metrics'
import { joinFleet } from 'sql-monitor/redis'
import winston from 'winston'
import checks from './shared/checks.cjs'

function select(monitor) {
  const pool = monitor.watch(new pg.Pool({ connectionString: process.env.DATABASE_URL }))
  after(() => pool.end())
  return pool.query('select $1::text', ['logged'])
}

const LOGGERS = {
  pino: (stream) => pino({ level: 'debug' }, stream),
  winston: (stream) =>
    winston.createLogger({ level: 'debug', transports: new winston.transports.Stream({ stream }) }),
}

for (const [name, create] of Object.entries(LOGGERS)) {
  test(name, async () => {
    const stream = new PassThrough()
    await select(sqlMonitor({ log: create(stream) }))
    assert.match(
      String(await checks.until('the line', () => stream.read())),
      /select 'logged'::text/,
    )
  })
}

test('OpenTelemetry', async () => {
  const reader = new (class extends MetricReader {})()
  const monitor = sqlMonitor()
  recordMetrics(monitor, new MeterProvider({ readers: [reader] }).getMeter('sql-monitor'))
  await select(monitor)
  const { metrics } = (await reader.collect()).resourceMetrics.scopeMetrics[0]
  const durations = metrics.find(
    ({ descriptor }) => descriptor.name === 'db.client.operation.duration',
  )
  assert.equal(durations.dataPoints[0].value.count, 1)
})

const port = Number(process.env.REDIS_PORT)

test('a fleet of ioredis and node-redis', {
  skip: !port && 'Redis is not installed',
}, async (t) => {
  const clients = [
    new Redis(port, '127.0.0.1'),
    await createClient({ socket: { host: '127.0.0.1', port } }).connect(),
  ]
  const fleets = clients.map((client) => joinFleet(sqlMonitor(), client))
  t.after(async () => {
    await Promise.all(fleets.map((fleet) => fleet.close()))
    await Promise.all(clients.map((client) => client.quit()))
  })
  for (const fleet of fleets)
    await checks.until('both members', async () => (await fleet.members()).length === 2)
})
