import mysql from 'mysql2/promise'
import { expect, onTestFinished, test } from 'vitest'
import { startMysql } from '../../../scripts/servers/optional.js'
import { everywhere, onMysql, onPostgres, onServers, open, settled } from '../../support/app.js'
import { servers } from '../../support/databases.js'
import { gate } from '../../support/proxy.js'

test.for(onServers)(
  '$name: names the open transaction that blocks, with the pool exhausted',
  async (target) => {
    const app = await open(target, { pool: 2 })
    const { opened, open: finish } = gate()
    const holder = app.transaction((query) =>
      query("update users set name = 'Al' where id = 1").then(() => opened),
    )
    await expect.poll(() => app.ended).toHaveLength(2)
    const blocked = app.query("update users set name = 'Bee' where id = 1")
    const { id } = await app.find('Bee')
    const queued = app.query('select 1')
    const [transaction] = app.monitor.transactions()

    await expect
      .poll(() => app.monitor.diagnose(id), { interval: 200 })
      .toMatchObject({
        outcome: 'ok',
        waitEventType: 'Lock',
        blockedBy: [transaction.backendPid],
        blockers: [
          { transactionId: transaction.id, state: 'idle in transaction', sql: transaction.lastSql },
        ],
      })
    expect(await app.monitor.diagnose((await app.find('select 1', 'waiting')).id)).toMatchObject({
      waitEventType: 'Pool',
      blockers: [{ transactionId: transaction.id }, { statementId: id }],
    })
    expect(app.ended).toHaveLength(2)
    finish()
    await Promise.all([holder, blocked, queued])
    expect((await app.monitor.diagnose(id)).outcome).toBe('not-found')
  },
)

test.for(onPostgres)(
  '$name: follows a pile-up to a foreign root, and redacts its SQL',
  async (target) => {
    const app = await open(target)
    await app.ask('begin')
    await app.ask("update users set password_hash = 'hunter2' where id = 1")
    settled(app.query("update users set name = 'First' where id = 1"))
    const first = await app.find('First')
    await expect.poll(async () => (await app.monitor.diagnose(first.id)).blockedBy).toHaveLength(1)
    settled(app.query("update users set name = 'Second' where id = 1"))
    const second = await app.find('Second')
    const root = { sql: 'update users set password_hash = <redacted> where id = 1', blockedBy: [] }
    await expect
      .poll(() => app.monitor.diagnose(second.id))
      .toMatchObject({ blockers: [{ statementId: first.id }, root] })
    expect(await app.monitor.diagnose((await app.stuck()).id)).toMatchObject({
      outcome: 'ok',
      blockers: [],
    })
  },
)

test.for(everywhere)(
  '$name: explains a write without running or recording anything',
  async (target) => {
    const app = await open(target)
    await app.query('update orders set quantity = quantity + 1 where id = ?', [1])
    const [statement] = app.ended
    for (const subject of [statement, app.monitor.timings()[0].slowest.id]) {
      expect(await app.monitor.explain(subject)).toEqual({
        outcome: 'ok',
        plan: expect.stringContaining('orders'),
      })
    }
    expect(await app.ask('select quantity from orders where id = 1')).toEqual([{ quantity: 3 }])
    expect(app.ended).toHaveLength(1)
    expect((await app.monitor.explain('nonsense')).outcome).toBe('not-found')
  },
)

test.for(onPostgres)('$name: a plan has the real values, unless one is secret', async (target) => {
  const app = await open(target, { pool: 1 })
  await app.query('select 1 from users where name = ?', ['Visible'])
  await app.query('select 1 from users where password_hash like ? and "apiKey" = upper(?)', [
    "hunter2'\n 77 (cost=1..2 rows=3 width=4)\n%",
    'hunter2',
  ])
  const stuck = await app.stuck()
  const [plain, secret] = app.ended
  expect((await app.monitor.explain(plain)).plan).toContain("'Visible'")
  expect((await app.monitor.explain(plain, { showValues: false })).plan).toMatch(
    /cost=[\s\S]*name = \?/,
  )
  const { plan } = await app.monitor.explain(secret)
  expect(plan).toContain('on users')
  expect(plan).not.toMatch(/hunter2|77/i)
  expect((await app.monitor.explain(stuck.id)).plan).toContain('Result')
})

test('refuses text that could do more than be planned, and gives up on a lock', async () => {
  const app = await open(onPostgres[0], { cancelTimeoutMs: 500 })
  for (const sql of [
    'select 1; select 2',
    'analyze delete from orders',
    '(analyze) delete from orders',
    'create table a ()',
  ]) {
    await settled(app.query(sql))
    expect((await app.monitor.explain(app.ended.at(-1))).outcome, sql).toBe('refused')
  }
  await app.query('select * from orders')
  await app.ask('begin; lock table orders')
  expect((await app.monitor.explain(app.ended.at(-1))).outcome).toBe('failed')
  await expect
    .poll(() =>
      app.ask(
        'select 1 from pg_locks where not granted and database = (select oid from pg_database where datname = current_database())',
      ),
    )
    .toEqual([])
})

/** Another application's open transaction. Returns its thread id. */
async function foreign({ config }, sql) {
  const connection = await mysql.createConnection(config)
  onTestFinished(() => connection.destroy())
  connection.on('error', () => {})
  await connection.query('begin')
  await connection.query(sql)
  return connection.threadId
}

// InnoDB refreshes its lock tables only after 100 ms in which nobody read them.
const diagnosis = (app, { id }) => expect.poll(() => app.monitor.diagnose(id), { interval: 250 })

test.for(onMysql)('$name: does not take a bystanding reader for a blocker', async (target) => {
  const app = await open(target)
  await foreign(app, 'select * from orders')
  const holder = await foreign(app, 'select * from users where id = 1 lock in share mode')
  settled(app.query("update users set name = 'Bee' where id = 1"))
  const blocked = await app.find('Bee')
  await diagnosis(app, blocked).toMatchObject({ blockedBy: [holder] })
  await foreign(app, 'select * from users where id = 2 lock in share mode')
  await diagnosis(app, blocked).toMatchObject({
    summary: expect.stringContaining('Waits for a lock'),
    // MariaDB gives both readers the same transaction id.
    blockedBy: servers.isMariaDb ? [] : [holder],
  })
})

test.for(onMysql)(
  '$name: gives each waiting reader its own blocker, with its age',
  async (target) => {
    // The zone is the whole server's.
    const server = await startMysql()
    onTestFinished(() => server.stop())
    const app = await open(target, { server: server.config })
    await app.ask("set global time_zone = '+12:59'")
    for (const id of [1, 2]) {
      const holder = await foreign(app, `update users set name = 'Held' where id = ${id}`)
      settled(app.query(`select name from users where id = ${id} lock in share mode`))
      await diagnosis(app, await app.find(`id = ${id}`)).toMatchObject({
        blockers: [
          { backendPid: holder, transactionAgeMs: expect.toSatisfy((ms) => ms < 600_000) },
        ],
      })
    }
  },
)

test.for(onMysql)('$name: says that a metadata lock is a lock', async (target) => {
  const app = await open(target)
  await foreign(app, 'select * from users')
  settled(app.query('alter table users add column age int'))
  await diagnosis(app, await app.find('alter')).toMatchObject({
    summary: expect.stringContaining('Waits for a lock'),
    waitEventType: 'Lock',
    waitEvent: 'Waiting for table metadata lock',
  })
})

test.for(onMysql)(
  '$name: an emoji in any statement fails no diagnosis or cancel',
  async (target) => {
    const app = await open(target)
    const [{ version }] = await app.ask('select version() as version')
    const holder = await foreign(
      app,
      "insert into users (id, email, name) values (9, 'x@y.z', 'X')",
    )
    const results = []
    for (const name of ['😀', 'plain']) {
      results.push(settled(app.query(`update users set name = '${name}' where id = 9`)))
      await diagnosis(app, await app.find(name)).toMatchObject({
        summary: expect.stringContaining('Waits for a lock'),
        blockedBy: version.startsWith('9.') ? [] : expect.arrayContaining([holder]),
      })
    }
    for (const { id } of app.monitor.inFlight().reverse())
      expect(await app.monitor.cancel(id)).toEqual({ outcome: 'cancelled' })
    for (const { error } of await Promise.all(results)) expect(error.confirmed).toBe(true)
  },
)
