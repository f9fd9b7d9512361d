import { Kysely, sql } from 'kysely'
import { expect, test } from 'vitest'
import {
  adapterFor,
  dialectFor,
  everywhere,
  open,
  prismaClient,
  recording,
  settled,
} from '../../support/app.js'
import { borrowers, sleepOn } from '../../support/borrowers.js'
import { createDatabase } from '../../support/databases.js'

/** Makes `call` under as many frames of the application as a stack has room for. */
async function failureOf(call) {
  const limit = Error.stackTraceLimit
  const appSix = async () => await call()
  const appFive = async () => await appSix()
  const appFour = async () => await appFive()
  const appThree = async () => await appFour()
  const appTwo = async () => await appThree()
  const appOne = async () => await appTwo()
  Error.stackTraceLimit = 10
  const { error } = await settled(appOne())
  expect(Error.stackTraceLimit).toBe(10)
  Error.stackTraceLimit = limit
  return error
}

const framesOf = (error) => [...new Set(error.stack.match(/\bapp[A-Z][a-z]+\b/g))]

async function expectSameFrames(plain, monitored, call) {
  const expected = framesOf(await failureOf(() => call(plain)))
  expect(framesOf(await failureOf(() => call(monitored))), String(call)).toEqual(
    expect.arrayContaining(expected),
  )
  return expected.length
}

const calls = {
  kysely: [
    (db) => sql`select nope`.execute(db),
    (db) => db.selectFrom('nope').selectAll().execute(),
    (db) => db.transaction().execute(async (trx) => await sql`select nope`.execute(trx)),
    (db) => db.connection().execute(async (held) => await sql`select nope`.execute(held)),
    (db) => db.selectFrom('nope').selectAll().stream().next(),
  ],
  prisma: [
    (prisma) => prisma.$queryRaw`select nope`,
    (prisma) => prisma.user.findUniqueOrThrow({ where: { id: 99 } }),
    (prisma) => prisma.$transaction(async (tx) => await tx.$queryRaw`select nope`),
    (prisma) => prisma.$transaction([prisma.$queryRaw`select nope`]),
  ],
}

test.for(everywhere)('$name: an error keeps the frames that it has unmonitored', async (target) => {
  const app = await open(target)
  const kysely = target.orm === 'kysely'
  const plain = kysely
    ? new Kysely({ dialect: dialectFor(target, app.config) })
    : await prismaClient(target.database, adapterFor(target, app.config))
  const monitored = app.db ?? app.prisma
  await Promise.all([plain, monitored].map((each) => settled(calls[target.orm][0](each))))
  const { signal } = new AbortController()
  let compared = 0
  for (const call of calls[target.orm]) {
    compared += await expectSameFrames(plain, monitored, call)
    const scoped = (each) =>
      each === plain ? call(each) : app.monitor.run({ signal }, () => call(each))
    await expectSameFrames(plain, monitored, scoped)
  }
  expect(compared).toBeGreaterThan(3)
})

test.for(borrowers)('$name: errors and stops name their caller', async (borrower) => {
  const { config } = await createDatabase(borrower.database)
  const { monitor } = recording()
  const plain = await borrower.open({ config })
  const monitored = await borrower.open({ config, monitor })
  await Promise.all([plain, monitored].map(({ query }) => query('select 1')))
  await expectSameFrames(plain, monitored, ({ query }) => query('select nope'))
  await expectSameFrames(plain, monitored, ({ hold }) => hold((query) => query('select nope')))

  const timingOut = async (text) => {
    const loadInvoice = async () => await monitored.query(text)
    const { error } = await settled(monitor.run({ timeoutMs: 100 }, loadInvoice))
    expect(error.name).toBe('StatementCancelledError')
    return error.stack
  }
  expect(await timingOut(sleepOn(borrower.database, 30))).toContain('loadInvoice')
  // Kysely takes no stack when it gets no connection.
  if (borrower.way === 'Kysely on a watched pool' && borrower.database === 'mysql') return
  await monitored.hold(async () => expect(await timingOut('select 1')).toContain('loadInvoice'))
})
