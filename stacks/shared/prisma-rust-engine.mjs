// The Rust engine, in its Wasm build: the native one cannot be had from npm.
import assert from 'node:assert/strict'
import { createRequire } from 'node:module'
import { PrismaPg } from '@prisma/adapter-pg'
import pg from 'pg'
import checks from './checks.cjs'
import { generate, major } from './generate.mjs'
import { prismaApp, WAYS } from './prisma-app.mjs'

const { mainJob, settled, stuckStatement } = checks
process.env.PRISMA_CLIENT_FORCE_WASM = 'true'
generate([
  'provider = "prisma-client-js"',
  ...(major < 6 ? ['previewFeatures = ["driverAdapters"]'] : []),
])
const { PrismaClient } = createRequire(import.meta.url)('../generated')
const newAdapter = () =>
  new PrismaPg(new pg.Pool({ connectionString: process.env.DATABASE_URL }).on('error', () => {}))
const newClient = (adapter = newAdapter()) => new PrismaClient({ adapter })
const ways = [
  ...Object.values(WAYS).map((attach) => (monitor) => attach(newClient(), monitor)),
  (monitor) => newClient(monitor.watch(newAdapter())),
]

async function inTransaction({ monitor, prisma }) {
  const job = (tx) => tx.order.deleteMany().then(() => tx.$executeRaw`select pg_sleep(30)`)
  const outcome = settled(prisma.$transaction(job))
  const { id, transactionId } = await stuckStatement(monitor)
  assert.ok(transactionId)
  assert.deepEqual(await monitor.cancel(id), { outcome: 'cancelled' })
  assert.equal((await outcome).error.name, 'StatementCancelledError')
  assert.deepEqual([await prisma.order.count(), monitor.transactions()], [3, []])
}

async function ownErrors({ monitor, prisma }) {
  assert.equal((await settled(prisma.$queryRaw`select nope`)).error.code, 'P2010')
  assert.equal(monitor.timings('errors')[0].errors, 1)
}

async function bystanders({ monitor, prisma, warnings }) {
  const controller = new AbortController()
  const nap = () => prisma.$executeRaw`select pg_sleep(0.3)`
  const outcomes = Array.from({ length: 8 }, (_, index) =>
    settled(index === 0 ? monitor.run({ signal: controller.signal }, nap) : nap()),
  )
  await stuckStatement(monitor)
  controller.abort()
  for (const { error } of await Promise.all(outcomes)) assert.equal(error, undefined)
  assert.match(warnings().join('\n'), /^[^\n]*scopes do not apply[^\n]*$/)
}

for (const connect of ways) {
  const app = prismaApp(connect)
  assert.equal(app.prisma._engine.name, 'LibraryEngine')
  for (const check of [mainJob, inTransaction, ownErrors, bystanders]) await check(app)
  assert.equal(app.monitor.pools().length, 1)
}

const loaded = newClient()
await loaded.user.count()
assert.match(
  prismaApp((monitor) => monitor.watch(loaded))
    .warnings()
    .join(),
  /had loaded before/,
)

// With no adapter, the Wasm build fails in the background. The native build would connect by itself.
process.on('unhandledRejection', () => {})
const [advice] = prismaApp((monitor) => new PrismaClient().$extends(monitor)).warnings()
assert.match(advice, /@prisma\/adapter-pg/)
assert.doesNotMatch(advice, /Accelerate/)
process.exit()
