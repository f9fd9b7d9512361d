// All that must hold with no Rust engine, through both ways of attaching. The argument is the generator.
import assert from 'node:assert/strict'
import { PrismaPg } from '@prisma/adapter-pg'
import pg from 'pg'
import checks from './checks.cjs'
import { generate, major } from './generate.mjs'
import { prismaApp, WAYS } from './prisma-app.mjs'

const { mainJob, scopes, settled, stuckStatement, until } = checks
const provider = process.argv[2]
generate([`provider = "${provider}"`, ...(major < 7 ? ['engineType = "client"'] : [])])
const generated = await import(
  `../generated/${provider === 'prisma-client' ? 'client.ts' : 'index.js'}`
)
const { PrismaClient } = generated.default ?? generated
const connectionString = process.env.DATABASE_URL
const newClient = () => new PrismaClient({ adapter: new PrismaPg({ connectionString }) })
const owner = new pg.Client({ connectionString })
await owner.connect()
const work = ({ statements }) => statements.filter(({ kind }) => kind !== 'transaction')

async function batches({ monitor, prisma }) {
  const operations = async (call) =>
    work(await monitor.capture(call)).map(({ operation }) => operation)
  const calls = (client) => [client.user.count(), client.order.count(), client.$queryRaw`select 1`]
  const expected = ['User.count', 'Order.count', '$queryRaw']
  assert.deepEqual(await operations(() => prisma.$transaction(calls(prisma))), expected)
  const inside = await operations(() => prisma.$transaction((tx) => Promise.all(calls(tx))))
  assert.deepEqual(inside.sort(), expected.sort())
}

async function mergedCallers({ monitor, prisma }) {
  const find = (id, more) => () => prisma.user.findUnique({ where: { id, ...more } })
  const capture = (more) => Promise.all([1, 2].map((id) => monitor.capture(find(id, more))))
  // These become one statement, and those with a filter one transaction.
  for (const each of await capture({}))
    assert.deepEqual(
      work(each).map(({ shared }) => shared),
      [true],
    )
  const ids = (await capture({ name: { contains: '' } })).map((each) =>
    work(each).map(({ filledSql }) => /"id" = '?(\d)/.exec(filledSql)?.[1]),
  )
  assert.deepEqual(ids, [['1'], ['2']])

  await owner.query('begin; lock table users')
  const controller = new AbortController()
  const leaving = settled(monitor.run({ signal: controller.signal }, find(1)))
  const staying = monitor.run({}, find(2))
  await until('the merged statement', () =>
    monitor.inFlight().some(({ state }) => state === 'running'),
  )
  controller.abort()
  assert.equal((await leaving).error, controller.signal.reason)
  await owner.query('commit')
  assert.equal((await staying).name, 'Bo')
}

async function abortedTransaction({ monitor, prisma }) {
  const controller = new AbortController()
  const job = async (tx) => {
    await tx.order.deleteMany()
    await tx.$executeRaw`select pg_advisory_lock(1)`
    await tx.$executeRaw`select pg_sleep(30)`.finally(
      () => tx.$executeRaw`select pg_advisory_unlock(1)`,
    )
  }
  const outcome = settled(
    monitor.run({ signal: controller.signal }, () => prisma.$transaction(job)),
  )
  await stuckStatement(monitor)
  controller.abort()
  assert.equal((await outcome).error, controller.signal.reason)
  assert.equal(await prisma.order.count(), 3)
  const locks = () => owner.query("select from pg_locks where locktype = 'advisory'")
  await until('the lock to go', async () => (await locks()).rowCount === 0)
}

async function callers({ monitor, prisma, sleep }, plain) {
  const members = async (tx) => [typeof tx.$extends, typeof tx.$transaction]
  assert.deepEqual(await prisma.$transaction(members), await plain.$transaction(members))
  const capture = await monitor.capture(async () => {
    await prisma.user.count()
    await prisma.$transaction((tx) => tx.order.count())
  })
  assert.ok(capture.statements.length >= 2)
  for (const { callSite } of capture.statements)
    assert.match(callSite, /prisma-client-engine.mjs:\d+$/)
  const loadInvoice = async () => await sleep()
  const { error } = await settled(monitor.run({ timeoutMs: 100 }, loadInvoice))
  assert.match(error.stack, /StatementCancelledError.*loadInvoice/s)
}

for (const attach of Object.values(WAYS)) {
  const app = prismaApp((monitor) => attach(newClient(), monitor), { callSites: true })
  for (const check of [mainJob, scopes, batches, mergedCallers, abortedTransaction])
    await check(app)
  const connected = newClient()
  await callers(app, connected)
  await mainJob(prismaApp((monitor) => attach(connected, monitor)))
  assert.deepEqual(app.warnings(), [])
  await Promise.all([app.prisma.$disconnect(), connected.$disconnect()])
}
await owner.end()
