// One contender, in a process of its own. It runs its load when its parent says so.
import assert from 'node:assert/strict'
import { AsyncLocalStorage } from 'node:async_hooks'
import { once } from 'node:events'
import { createRequire } from 'node:module'
import * as floor from './floor.js'
import * as least from './least.js'
import { CALLERS, LOADS, type Load, PER_REQUEST } from './loads.js'
import { recommended } from './set-up.js'

const require = createRequire(import.meta.url)
const [load, name, connectionString, build] = process.argv.slice(2)
const { orm, work, driver, sound } = LOADS[load]
const config = { connectionString, idleTimeoutMillis: 3_600_000 }

/** How many statements the contender has recorded, by its own account. */
let recorded: (() => number) | undefined
/** Runs one request in whatever the contender puts around it. */
let around = (handler: () => Promise<unknown>) => handler()

if (name === 'opentelemetry') {
  const { NodeTracerProvider } = require('@opentelemetry/sdk-trace-node')
  const statement = orm === 'kysely' ? /^pg\.query/ : /db_query/
  let spans = 0
  const onEnd = (span: { name: string }) => statement.test(span.name) && spans++
  const provider = new NodeTracerProvider({ spanProcessors: [{ onStart() {}, onEnd }] })
  provider.register()
  const { PgInstrumentation } = require('@opentelemetry/instrumentation-pg')
  const { PrismaInstrumentation } = require('@prisma/instrumentation')
  require('@opentelemetry/instrumentation').registerInstrumentations({
    instrumentations: [orm === 'kysely' ? new PgInstrumentation() : new PrismaInstrumentation()],
  })
  const tracer = provider.getTracer('bench')
  recorded = () => spans
  around = (handler) =>
    tracer.startActiveSpan('request', (span) => handler().finally(() => span.end()))
}
if (name === 'async context') {
  const storage = new AsyncLocalStorage()
  around = (handler) => storage.run({}, handler)
}

if (name === 'floor') recorded = floor.recorded

const monitored = ['monitor', 'signal', 'callSites', 'log', 'least'].includes(name)
const entry = (part: string) => import(build ? `${build}/${part}.mjs` : `sql-monitor/${part}`)
const CHANGES = { callSites: { callSites: true }, log: { log() {}, slowMs: undefined } }
const monitor = monitored ? recommended(await entry('kysely'), CHANGES[name]) : undefined
if (monitor) {
  recorded = () => monitor.timings().reduce((sum, { count }) => sum + count, 0)
  around = (handler) =>
    monitor.run(
      {
        signal: name === 'signal' ? new AbortController().signal : undefined,
        tags: { route: 'GET /users/:id' },
      },
      handler,
    )
}
if (name === 'least') around = (handler) => least.inRequest(orm, handler)

async function dialectFor(driver: Load['driver']) {
  const { PostgresDialect } = await import('kysely')
  if (!driver) return new PostgresDialect({ pool: new (require('pg').Pool)(config) })
  const { PostgresJSDialect } = await import('kysely-postgres-js')
  const sql = (await import('postgres')).default(connectionString)
  return new PostgresJSDialect({ postgres: monitor ? monitor.watch(sql) : sql })
}

async function kysely() {
  const { Kysely, sql } = await import('kysely')
  const dialect = await dialectFor(driver)
  if (name === 'least' && work === 'select') await least.tapKysely()
  const db = new Kysely({ dialect, plugins: monitor ? [monitor] : [] })
  const ids = Array.from({ length: 3000 }, (_, index) => index + 1)
  const byId = (id: number) => db.selectFrom('users').selectAll().where('id', '=', id)
  let serial = 0
  if (work === 'comment') {
    const trace = () =>
      `/*traceparent='00-${`${++serial}`.padStart(32, '0')}-00f067aa0ba902b7-01'*/`
    return (id: number) => byId(id).modifyEnd(sql.raw(trace())).executeTakeFirst()
  }
  if (sound) return (id: number, at: number) => byId(id).select(`id as key${at}`).executeTakeFirst()
  if (work !== 'list') return (id: number) => byId(id).executeTakeFirst()
  return () =>
    db
      .selectFrom('users')
      .selectAll()
      .where('id', 'in', ids.slice(0, 1 + ((++serial * 1237) % 3000)))
      .executeTakeFirst()
}

async function prisma() {
  const { PrismaPg } = await import('@prisma/adapter-pg')
  const { PrismaClient } = await import('../prisma/generated/postgres/client.js')
  const adapter = new PrismaPg(config)
  const base = new PrismaClient({ adapter })
  if (name === 'floor') floor.tapPrisma(base, adapter)
  const client = monitor ? monitor.watch(base) : base
  return (id: number) => client.user.findUnique({ where: { id } })
}

const select = await (orm === 'kysely' ? kysely() : prisma())

async function handler() {
  const users = []
  for (let at = 0; at < PER_REQUEST; at++) users.push(await select((at & 1) + 1, at))
  assert(users.every(({ email }) => email))
  return users
}

async function serve(): Promise<number> {
  const app = require('express')()
  if (name === 'monitor') {
    const { watchRequests, requestScope } = await entry('http')
    if (watchRequests) watchRequests(monitor)
    else app.use(requestScope(monitor))
  }
  const run = name === 'monitor' ? handler : () => around(handler)
  app.get('/users/:id', async (_, response) => response.json(await run()))
  const server = app.listen(0, '127.0.0.1')
  server.keepAliveTimeout = 0
  await once(server, 'listening')
  return server.address().port
}

async function turn(statements: number) {
  let left = work === 'request' ? statements / PER_REQUEST : statements
  const caller = async () => {
    // Callers that started in one tick would have their first calls merged by Prisma.
    await new Promise(setImmediate)
    while (left-- > 0) {
      if (work === 'request') await around(handler)
      else assert((await select((left & 1) + 1)).email)
    }
  }
  await Promise.all(Array.from({ length: CALLERS }, caller))
}

let start = { cpu: process.cpuUsage(), recorded: 0 }
process.on('disconnect', () => process.exit())
process.on('message', async (message: number | 'start' | 'report') => {
  if (message === 'start') start = { recorded: recorded?.(), cpu: process.cpuUsage() }
  else if (message !== 'report') await turn(message)
  // All the process's CPU since the start, so also what its collector did between turns.
  const { user, system } = process.cpuUsage(start.cpu)
  if (message === 'report' && name === 'monitor' && work === 'express' && monitor.findings)
    assert.equal(monitor.findings().length, sound ? 0 : 1)
  process.send(
    message === 'report'
      ? { cpuUs: user + system, recorded: recorded && recorded() - start.recorded }
      : {},
  )
})
process.send({ port: work === 'express' ? await serve() : undefined })
