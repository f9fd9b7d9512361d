import { setTimeout as sleep } from 'node:timers/promises'
import mysql from 'mysql2/promise'
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { startMysql } from '../../scripts/servers/optional.js'
import { onMysql, open, recording, settled } from '../support/app.js'
import { createDatabase, servers } from '../support/databases.js'
import { createProxy } from '../support/proxy.js'

async function connect(config) {
  const connection = await mysql.createConnection(config)
  onTestFinished(() => connection.destroy())
  return connection.on('error', () => {})
}

/** Like `open`, on a watched mysql2 pool. */
async function openAny(target, options) {
  if (target.orm) return open(target, options)
  const database = await createDatabase('mysql', options.server)
  const { monitor } = recording()
  const config = { ...database.config, ...(await options.connect(database.config)) }
  const pool = monitor.watch(mysql.createPool({ ...config, connectionLimit: 1 }))
  onTestFinished(() => void pool.end().catch(() => {}))
  return { ...database, monitor, query: async (...args) => (await pool[target.method](...args))[0] }
}

const watched = ['query', 'execute'].map((method) => ({ name: `mysql2’s ${method}`, method }))
const clients = [...onMysql, ...watched]
const asleep = async ({ running }) =>
  (await running()).filter(({ state }) => state === 'User sleep')

describe.skipIf(!servers.mysql)('with two servers', () => {
  const ours = {}
  const other = {}
  beforeAll(async () => {
    await Promise.all([ours, other].map(async (each) => Object.assign(each, await startMysql())))
    return () => Promise.all([ours.stop(), other.stop()])
  })

  /** An application on one server, and a stranger with the same thread id on the other. */
  async function twins(target) {
    const elsewhere = await createDatabase('mysql', other.config)
    const { threadId: used } = await connect(other.config)
    for (let id = 0; id <= used; ) id = (await connect(ours.config)).threadId
    const proxy = createProxy()
    const app = await openAny(target, { pool: 1, server: ours.config, connect: proxy.connect })
    await elsewhere.ask(`create database ${app.config.database}`)
    const [{ id }] = await app.query('select connection_id() as id')
    let stranger = await connect(elsewhere.config)
    while (stranger.threadId < Number(id)) stranger = await connect(elsewhere.config)
    expect(stranger.threadId).toBe(Number(id))
    return { app, proxy, stranger, elsewhere }
  }

  const strangers = [
    { does: 'an older, similar statement', sql: "select 'x', sleep(30)", older: true },
    { does: 'the same statement at the same time', sql: "select 'mine', sleep(30)" },
    { does: 'other values', sql: "select 'x', sleep(30)", sticky: true },
    { does: 'a longer statement', sql: "select 'mine', sleep(30), 1", sticky: true },
    { does: 'the same, but older', sql: "select 'mine', sleep(30)", sticky: true, older: true },
  ]
  test.for(clients.flatMap((client) => strangers.map((each) => ({ ...client, ...each }))))(
    '$name: a stranger who runs $does is left alone',
    async (target) => {
      const { app, proxy, stranger, elsewhere } = await twins(target)
      settled(stranger.query(target.sql))
      await expect.poll(() => asleep(elsewhere)).toHaveLength(1)
      if (target.older) await sleep(300)
      settled(app.query('select ?, sleep(?)', ['mine', 30]))
      await expect.poll(() => asleep(app)).toHaveLength(1)
      const [{ id }] = app.monitor.inFlight()
      for (const action of ['cancel', 'diagnose', 'terminate']) {
        let turn = 0
        proxy.route = () => (target.sticky || turn++ % 2 === 0 ? other.port : ours.port)
        expect(await app.monitor[action](id), action).toMatchObject({ outcome: 'unsupported' })
      }
      expect(await asleep(elsewhere)).toHaveLength(1)
    },
  )

  test.for(clients)(
    '$name: a user with no other rights cancels through a proxy',
    async (target) => {
      const connect = async (config) => {
        const { database: user, password } = config
        const owner = await mysql.createConnection(config)
        await owner.query(`create user ${user}@'127.0.0.1' identified by '${password}'`)
        await owner.query(`grant select on ${config.database}.* to ${user}@'127.0.0.1'`)
        await owner.end()
        return { ...(await createProxy().connect(config)), user }
      }
      const app = await openAny(target, { server: ours.config, connect })
      const outcome = settled(app.query('select sleep(?)', [30]))
      await expect.poll(() => asleep(app)).toHaveLength(1)
      expect(await app.monitor.cancel(app.monitor.inFlight()[0].id)).toEqual({
        outcome: 'cancelled',
      })
      expect((await outcome).error.confirmed).toBe(true)
    },
  )

  const valueSets = [
    ['it\'s "é" 😀 \\ ?', -7],
    ['two\nlines', 1.5],
    [new Date(0), null],
    [Buffer.from([0, 255, 39, 200]), true],
    ['x'.repeat(70_000), 2n ** 60n],
  ]
  test.for(clients)('$name: cancels through a plain proxy and a Unix socket', async (target) => {
    for (const route of [createProxy().connect, () => ({ socketPath: ours.socketPath })]) {
      const app = await openAny(target, { server: ours.config, connect: route })
      // With a log on, the server shows a prepared statement with its values.
      for (const log of [0, 1]) {
        await app.ask(`set global general_log = ${log}`)
        for (const values of valueSets) {
          const outcome = settled(app.query(' select ? a,\n ? b, sleep(?) ;', [...values, 30]))
          await expect.poll(() => asleep(app)).toHaveLength(1)
          const [{ id }] = app.monitor.inFlight()
          expect(await app.monitor.cancel(id), `${values[1]}`).toEqual({ outcome: 'cancelled' })
          expect((await outcome).error.reason).toBe('operator')
        }
      }
    }
  })
})

const writes = [
  { engine: 'MyISAM', action: 'cancel', sql: 'update tally set n = 1 + sleep(30 * (id = 2))' },
  {
    engine: servers.isMariaDb ? 'Aria' : 'MyISAM',
    action: 'terminate',
    sql: 'update `tally` t set n = 1 + sleep(30 * (id = 2))',
  },
  {
    engine: 'MyISAM',
    action: 'cancel',
    sql: 'insert into DB.tally(n) select 1 + sleep(30 * (id = 2)) from users',
  },
  // MySQL runs this one to its end.
  ...(servers.isMariaDb
    ? [
        {
          engine: 'MyISAM',
          action: 'cancel',
          sql: 'insert into DB.tally(n) values (1), (sleep(30))',
        },
      ]
    : []),
  { engine: 'MEMORY', action: 'cancel', sql: 'delete from tally where sleep(30 * (id = 2)) = 0' },
]
test.for(onMysql.flatMap((target) => writes.map((write) => ({ ...target, ...write }))))(
  '$name: $action of a write to $engine is not confirmed ($sql)',
  async (target) => {
    const app = await open(target)
    await app.ask(`create table tally (id int, n int) engine = ${target.engine}`)
    await app.ask('insert into tally values (1, 0), (2, 0)')
    const sql = target.sql.replace('DB', app.config.database)
    const run = (work) => (target.action === 'terminate' ? app.transaction(work) : work(app.query))
    const outcome = settled(run((query) => query(sql)))
    await expect.poll(() => asleep(app)).toHaveLength(1)
    expect(await app.monitor[target.action]((await app.find('tally')).id)).toEqual({
      outcome: 'failed',
      reason: expect.stringContaining('may have taken effect'),
    })
    expect((await outcome).error).toMatchObject({ reason: 'operator', confirmed: false })
    expect(app.ended.find((each) => each.sql === sql).error).toContain('rows may have changed')
    expect(await app.ask('select n from tally')).not.toEqual([{ n: 0 }, { n: 0 }])
  },
)

test.for(onMysql)('$name: a write that only reads MyISAM is stopped cleanly', async (target) => {
  const app = await open(target)
  await app.ask('create table tally engine = MyISAM select 1 as id')
  const sql = "update users set name = 'X' where id in (select id from tally) and sleep(30) = 0"
  const outcome = settled(app.query(sql))
  await expect.poll(() => asleep(app)).toHaveLength(1)
  expect(await app.monitor.cancel((await app.find('tally')).id)).toEqual({ outcome: 'cancelled' })
  expect((await outcome).error.confirmed).toBe(true)
})

test.for(onMysql)('$name: the ORM’s own write is cancelled through a proxy', async (target) => {
  const app = await open(target, { connect: createProxy().connect })
  await app.ask('lock tables users write')
  const name = 'O’Hara "\\?'
  const outcome = settled(
    app.db
      ? app.db.updateTable('users').set({ name }).where('id', 'in', [1, 2]).execute()
      : app.prisma.user.updateMany({ where: { id: { in: [1, 2] } }, data: { name } }),
  )
  await expect.poll(app.running).toHaveLength(1)
  const [{ id }] = app.monitor.inFlight()
  expect(await app.monitor.diagnose(id)).toMatchObject({ waitEventType: 'Lock' })
  expect(await app.monitor.cancel(id)).toEqual({ outcome: 'cancelled' })
  expect((await outcome).error.confirmed).toBe(true)
})
