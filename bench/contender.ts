// One contender, in a process of its own. It runs primary-key selects when its parent says so.
import assert from 'node:assert/strict'
import { AsyncLocalStorage } from 'node:async_hooks'
import { createRequire } from 'node:module'
import { MemorySocket } from './memory-socket.js'
import { sketchAdapter, sketched, sketchKysely, sketchOperations } from './sketch.js'

const CALLERS = 5
const require = createRequire(import.meta.url)
const [orm, name, url] = process.argv.slice(2)
const config = url === 'memory' ? { stream: () => new MemorySocket() } : { connectionString: url }

/** How many statements the contender has recorded, by its own account. */
let recorded: (() => number) | undefined
let tally = 0
const counting = (_?: unknown) => {
  tally++
}

if (name === 'opentelemetry') {
  const { NodeTracerProvider } = require('@opentelemetry/sdk-trace-node')
  const statement = orm === 'kysely' ? /^pg\.query/ : /db_query/
  const onEnd = (span: { name: string }) => statement.test(span.name) && counting()
  new NodeTracerProvider({ spanProcessors: [{ onStart() {}, onEnd }] }).register()
  const { PgInstrumentation } = require('@opentelemetry/instrumentation-pg')
  const { PrismaInstrumentation } = require('@prisma/instrumentation')
  const instrumentation = orm === 'kysely' ? new PgInstrumentation() : new PrismaInstrumentation()
  require('@opentelemetry/instrumentation').registerInstrumentations({
    instrumentations: [instrumentation],
  })
}
if (name === 'async context alone') new AsyncLocalStorage().enterWith({})
if (['opentelemetry', 'log callback', 'empty extension', 'logging'].includes(name))
  recorded = () => tally

if (name.startsWith('sketch')) recorded = sketched

const monitored = [
  'monitor',
  'watch(adapter)',
  'signal',
  'logging',
  'disabled',
  'unattached',
].includes(name)
const monitor = monitored
  ? (await import(orm === 'kysely' ? 'sql-monitor/kysely' : 'sql-monitor')).sqlMonitor({
      enabled: name !== 'disabled',
      log: name === 'logging' && counting,
    })
  : undefined
if (monitor) recorded ??= () => monitor.timings().reduce((sum, { count }) => sum + count, 0)

const EMPTY_PLUGIN = {
  transformQuery: ({ node }) => node,
  transformResult: async ({ result }) => result,
}

async function kysely(attached: boolean) {
  const { Kysely, PostgresDialect } = await import('kysely')
  const pool = new (require('pg').Pool)({ ...config, idleTimeoutMillis: 3_600_000 })
  const db = new Kysely({
    dialect: new PostgresDialect({ pool }),
    plugins: attached ? [monitor] : ['empty plugin', 'sketch'].includes(name) ? [EMPTY_PLUGIN] : [],
    log: name === 'log callback' ? (event) => counting(event.queryDurationMillis) : undefined,
  })
  if (name === 'sketch') sketchKysely(db, pool)
  return (id: number) => db.selectFrom('users').selectAll().where('id', '=', id).executeTakeFirst()
}

async function prisma(attached: boolean) {
  const { PrismaPg } = await import('@prisma/adapter-pg')
  const { PrismaClient } = await import('../prisma/generated/postgres/client.js')
  const adapter = new PrismaPg({ ...config, idleTimeoutMillis: 3_600_000 })
  if (name === 'watch(adapter)') monitor.watch(adapter)
  if (name.startsWith('sketch')) sketchAdapter(adapter)
  let client = new PrismaClient({
    adapter,
    log: name === 'log callback' ? [{ level: 'query', emit: 'event' }] : [],
  })
  if (name === 'sketch with operations') sketchOperations(client)
  else if (name === 'log callback') client.$on('query', (event) => counting(event.duration))
  else if (name === 'empty extension') {
    const $allOperations = ({ args, query }) => {
      counting()
      return query(args)
    }
    client = client.$extends({ query: { $allOperations } })
  } else if (attached && name !== 'watch(adapter)') client = client.$extends(monitor)
  return (id: number) => client.user.findUnique({ where: { id } })
}

const open = orm === 'kysely' ? kysely : prisma
// An attached client has been in use, so that all that it switches on in the process is on.
// Any earlier client changes how V8 compiles the ORM, so its control has one too.
if (name === 'unattached' || name === 'second client') await (await open(monitored))(1)
const plain = await open(monitored && name !== 'unattached')
const { signal } = new AbortController()
const select = name === 'signal' ? (id: number) => monitor.run({ signal }, () => plain(id)) : plain
const silent = name === 'disabled' || name === 'unattached'

process.on('disconnect', () => process.exit())
const total = { statements: 0, ms: 0, cpu: process.cpuUsage(), recorded: 0 }

process.on('message', async (message: number | 'start' | 'report') => {
  if (message === 'start') {
    Object.assign(total, { statements: 0, ms: 0, recorded: recorded?.(), cpu: process.cpuUsage() })
  } else if (message === 'report') {
    // All the process's CPU since the start, so also what its collector did between rounds.
    const { user, system } = process.cpuUsage(total.cpu)
    const { statements, ms } = total
    if (recorded)
      assert.equal(recorded() - total.recorded, silent ? 0 : statements, `${name} miscounted`)
    return process.send({
      cpuUs: (user + system) / statements,
      perSecond: (statements * 1000) / ms,
    })
  } else {
    const started = performance.now()
    let left = message
    const caller = async () => {
      // Callers that started in one tick would have their first calls merged by Prisma.
      await new Promise(setImmediate)
      while (left-- > 0) assert((await select((left & 1) + 1)).email)
    }
    await Promise.all(Array.from({ length: CALLERS }, caller))
    total.ms += performance.now() - started
    total.statements += message
  }
  process.send('done')
})
process.send('ready')
