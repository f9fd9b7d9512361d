// Every lent connection has a known holder, and ending it frees its slot.
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import { apiOf } from '../../support/admin.js'
import { onPostgres, onServers, open, recording, settled } from '../../support/app.js'
import { borrowers, neonBorrowers, pidThrough, poolFor } from '../../support/borrowers.js'
import { createDatabase } from '../../support/databases.js'
import { codeAt, range } from '../../support/findings.js'
import { postgresJsBorrowers } from '../../support/postgres-js.js'
import { gate } from '../../support/proxy.js'

async function start(borrower, size) {
  const server = await createDatabase(borrower.database)
  const { monitor, errors } = recording()
  return {
    server,
    monitor,
    errors,
    ...(await borrower.open({ config: server.config, size, monitor })),
  }
}

describe.for([...borrowers, ...neonBorrowers, ...postgresJsBorrowers])('$name', (borrower) => {
  test('a held connection is listed with its route, until it is given back', async () => {
    const { monitor, hold, query, errors } = await start(borrower, 2)
    await query('select 1')
    const [first, last] = [gate(), gate()]
    const pids = []
    const held = monitor.run({ route: 'GET /held' }, () =>
      hold(async (query) => {
        await first.opened
        pids.push(await pidThrough(borrower.database, query))
        await last.opened
      }),
    )
    const tags = { route: 'GET /held' }
    await expect.poll(monitor.connections).toMatchObject([{ tags, pool: expect.any(String) }])
    first.open()
    await expect.poll(() => pids).toHaveLength(1)
    expect(monitor.connections()).toMatchObject([
      { tags, backendPid: pids[0], lastSql: expect.stringContaining('as pid') },
    ])
    const [{ heldMs, idleMs, lastShape }] = monitor.connections()
    expect(heldMs).toBeGreaterThan(idleMs)
    expect(lastShape).toContain('as pid')
    last.open()
    await held
    await query('select 1')
    expect([monitor.connections(), errors]).toEqual([[], []])
  })

  test('ending the holders drains the queue, and their late code harms nobody', async () => {
    const SIZE = 3
    const { monitor, server, query, transaction, hold, errors } = await start(borrower, SIZE)
    const hung = gate()
    const hang = async (query) => {
      await query('select 1 as held')
      await hung.opened
      await query("update users set name = 'Late'")
    }
    const holders = [transaction, transaction, hold].map((each) => settled(each(hang)))
    const idle = () =>
      monitor.connections().filter((each) => each.lastSql?.includes('held') && each.idleMs > 0)
    await expect.poll(idle).toHaveLength(SIZE)
    const queue = Promise.all(range(200).map(() => query('select 1 as one')))
    for (const { id } of idle())
      expect(await monitor.terminate(id)).toEqual({ outcome: 'cancelled' })
    expect(await queue).toHaveLength(200)

    const bystander = transaction(async (query) => {
      await query("update users set name = 'Kept' where id = 1")
      hung.open()
      for (const { error } of await Promise.all(holders)) expect(error).toBeDefined()
    })
    await bystander
    expect(await server.ask("select id from users where name in ('Late', 'Kept')")).toEqual([
      { id: 1 },
    ])
    const holdAll = (left) =>
      left > 0 && hold((query) => query('select 1').then(() => holdAll(left - 1)))
    await holdAll(SIZE)
    expect(monitor.pools()[0].total).toBeLessThanOrEqual(SIZE)
    expect([monitor.connections(), errors]).toEqual([[], []])
  })
})

test('a leaked client is named with its line: as the pool’s holder, and as an advisory lock’s', async () => {
  const { config } = await createDatabase('postgres')
  const { monitor } = recording()
  const pool = monitor.watch(poolFor('postgres', config, 2))
  const leaked = await monitor.run({ route: 'GET /leak' }, () => pool.connect())
  expect(codeAt(monitor.connections()[0].callSite)).toContain('pool.connect()')
  await leaked.query('select pg_advisory_lock(1)')
  const work = Promise.all([pool.query('select pg_advisory_xact_lock(1)'), pool.query('select 2')])
  const [{ id, callSite }] = monitor.connections()
  const holder = { connectionId: id, callSite, tags: { route: 'GET /leak' }, state: 'idle' }
  const diagnose = (at) => monitor.diagnose(monitor.inFlight()[at].id)
  await expect.poll(() => diagnose(0)).toMatchObject({ waitEvent: 'advisory', blockers: [holder] })
  expect(await diagnose(1)).toMatchObject({
    summary: expect.stringContaining(`1 by GET /leak at ${callSite}`),
    blockers: [holder, { state: 'active' }],
  })
  expect(await monitor.terminate(id)).toEqual({ outcome: 'cancelled' })
  await work
  leaked.release()
  expect(await monitor.terminate(id)).toEqual({ outcome: 'not-found' })
})

test('Kysely: a db.connection() that has run nothing has its PID and its line, and can be ended', async () => {
  const { db, monitor, query } = await open(onPostgres[0], { pool: 1 })
  void db.connection().execute(() => gate().opened)
  await expect.poll(monitor.connections).toMatchObject([{ backendPid: expect.any(Number) }])
  expect(codeAt(monitor.connections()[0].callSite)).toContain('db.connection()')
  await monitor.terminate(monitor.connections()[0].id)
  expect(await query('select 1')).toHaveLength(1)
})

test.for(
  onServers.flatMap((target) => [
    // Outside every scope, nothing leads from a Kysely statement to the callback that made it.
    ...(target.orm === 'prisma' ? [target] : []),
    { ...target, name: `${target.name}, in requests`, route: 'GET /' },
  ]),
)('$name: a self-deadlock is named as one, and a full pool is not', async (target) => {
  const { monitor, transaction, query, prisma } = await open(target, { pool: 2 })
  const first = gate()
  // Prisma merges these two calls.
  const outer = (id) => (prisma ? prisma.user.findUnique({ where: { id } }) : query('select 1'))
  const { route } = target
  const work = (id) => transaction(() => first.opened.then(() => outer(id)))
  const both = [1, 2].map((id) =>
    settled(route ? monitor.run({ route }, () => work(id)) : work(id)),
  )
  await expect.poll(() => monitor.transactions()).toHaveLength(2)
  const innocent = query('select 3')
  await expect.poll(() => monitor.inFlight()).toMatchObject([{ state: 'waiting' }])
  const summary = async () => (await monitor.diagnose(monitor.inFlight()[0].id)).summary
  expect(await summary()).not.toContain('deadlock')
  first.open()
  await expect.poll(summary).toContain('self-deadlock')
  await monitor.terminate(monitor.connections()[0].id)
  await Promise.all([innocent, ...both])
})

describe.for(onServers.filter(({ orm }) => orm === 'prisma'))('$name', (target) => {
  test('a maxWait that runs out is an error that names the holders', async () => {
    const { monitor, prisma, query } = await open(target, { pool: 1 })
    const done = gate()
    const holder = monitor.run({ route: 'POST /hold' }, () =>
      prisma.$transaction(() => done.opened),
    )
    await expect.poll(() => monitor.transactions()).toHaveLength(1)
    const options = { maxWait: 100 }
    for (const work of [async () => {}, [prisma.user.count(), prisma.order.count()]]) {
      monitor.reset()
      const { error } = await settled(
        monitor.run({ route: 'GET /late' }, () => prisma.$transaction(work, options)),
      )
      expect(error.code).toBe('P2028')
      const recorded = {
        errorCode: 'P2028',
        error: expect.stringMatching(/maxWait.*1 by POST \/hold at .*test.ts:\d+/),
      }
      expect(monitor.errors()).toMatchObject([recorded])
      expect(await apiOf(monitor)('errors')).toMatchObject([recorded])
      const [request] = monitor.requests()
      expect([request.errors, request.waitMs > 50, monitor.inFlight()]).toEqual([1, true, []])
    }
    done.open()
    await holder
    expect(await query('select 1')).toHaveLength(1)
    expect(monitor.connections()).toEqual([])
  })

  test('a transaction that outlasts its timeout says where its time went', async () => {
    const app = await open(target)
    await app.ask('begin')
    await app.ask("update users set name = 'Held' where id = 1")
    const work = async (tx) => {
      await tx.$queryRawUnsafe(app.sleep(0.3))
      await Promise.all([
        tx.user.updateMany({ where: { id: 1 }, data: { name: 'x' } }),
        sleep(1200).then(() => app.ask('rollback')),
      ])
      await sleep(1500)
    }
    const { error } = await settled(
      app.monitor.run({ route: 'job' }, () => app.prisma.$transaction(work, { timeout: 2500 })),
    )
    expect([error.code, app.monitor.requests()[0].errors]).toEqual(['P2028', 1])
    const [{ error: text }] = app.monitor.errors()
    const ms = (words) => {
      const [, amount, unit] = new RegExp(`([\\d.]+) (m?s) ${words}`).exec(text)
      return amount * (unit === 's' ? 1000 : 1)
    }
    expect(ms('went to SQL'), text).toBeGreaterThan(250)
    expect(ms('to waits for locks'), text).toBeGreaterThan(800)
    expect(ms('to the application'), text).toBeGreaterThan(1400)
  })
})
