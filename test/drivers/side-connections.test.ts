import { randomUUID } from 'node:crypto'
import { connect, Socket } from 'node:net'
import mysql from 'mysql2/promise'
import pg from 'pg'
import { expect, onTestFinished, test } from 'vitest'
import { onMysql, onPostgres, open, recording, settled } from '../support/app.js'
import { createDatabase, servers, sharedServer } from '../support/databases.js'
import { createProxy } from '../support/proxy.js'

const ACTIONS = ['diagnose', 'explain', 'cancel', 'terminate']

async function expectRefusals(monitor, id) {
  for (const action of ACTIONS) {
    expect(await monitor[action](id), action).toEqual({
      outcome: 'unsupported',
      reason: expect.stringContaining('`stream`'),
    })
  }
}

async function expectAnswers(monitor, id) {
  expect(await monitor.diagnose(id)).toMatchObject({ outcome: 'ok' })
  expect(await monitor.explain(id)).toMatchObject({ outcome: 'ok' })
  expect(await monitor.cancel(id)).toEqual({ outcome: 'cancelled' })
}

/** A socket for pg that goes to `port`, wherever it is told to go. */
const tunnelTo = (port) => {
  const socket = new Socket()
  return Object.assign(socket, {
    connect: () => Socket.prototype.connect.call(socket, port, '127.0.0.1'),
  })
}
const socketTo = (target, port) =>
  target.database === 'postgres' ? tunnelTo(port) : connect(port, '127.0.0.1')

const sharings = {
  'a socket': (socket) => socket,
  'a function with one socket': (socket) => () => socket,
  'a callback with one socket': (socket) => (deliver) => void deliver(null, socket),
}
const sharing = [...onPostgres, ...onMysql].flatMap((target) => {
  const forms = Object.keys(sharings)
  const isConnector = target.orm === 'prisma' && target.database === 'mysql'
  return (isConnector ? forms.slice(1) : forms.slice(0, 2)).map((form) => ({ ...target, form }))
})

test.for(sharing)('$name: a stream that is $form is left alone', async (target) => {
  const app = await open(target, {
    pool: 1,
    connect: ({ port }) => ({ stream: sharings[target.form](socketTo(target, port)) }),
  })
  await app.ask('begin')
  await app.ask("update users set name = 'Held' where id = 1")
  const blocked = settled(app.query("update users set name = 'Mine' where id = 1"))
  await expectRefusals(app.monitor, (await app.find('Mine')).id)
  await app.ask('commit')
  expect((await blocked).error).toBeUndefined()
  expect(await app.query('select name from users where id = 1')).toEqual([{ name: 'Mine' }])
})

test.for([...onPostgres, ...onMysql])('$name: stays inside a pool’s tunnel', async (target) => {
  const outside = createProxy()
  const app = await open(target, {
    connect: async (config) => ({
      ...(await outside.connect(config)),
      stream: () => socketTo(target, config.port),
    }),
  })
  await expectAnswers(app.monitor, (await app.stuck()).id)
  expect(outside.firstPackets).toEqual([])
})

test.skipIf(!servers.mysql)('a watched mysql2 connection keeps its live socket', async () => {
  const { config, running } = await createDatabase('mysql')
  const { monitor } = recording()
  const stream = connect(config.port, config.host)
  const connection = monitor.watch(await mysql.createConnection({ ...config, stream }))
  onTestFinished(() => connection.destroy())
  settled(connection.query('select sleep(30)'))
  await expect.poll(running).toHaveLength(1)
  await expectRefusals(monitor, monitor.inFlight()[0].id)
  expect(stream.destroyed).toBe(false)
})

/** Watches a client before or after it connects, and starts a statement that does not end. */
async function stuckClient(database, config, when) {
  const { monitor } = recording()
  const client = new pg.Client({ ...database.config, ...config }).on('error', () => {})
  onTestFinished(() => client.end())
  if (when === 'before') monitor.watch(client)
  await client.connect()
  monitor.watch(client)
  settled(client.query('select pg_sleep(30)'))
  await expect.poll(database.running).toHaveLength(1)
  return { monitor, id: monitor.inFlight()[0].id }
}

const tls = servers.openssl
  ? [false, { ca: (await sharedServer('postgres')).certificate, servername: 'db.test' }]
  : [false]
const clients = ['before', 'after'].flatMap((when) => tls.map((ssl) => ({ when, ssl, tls: !!ssl })))

test.for(clients)(
  'a pg Client watched $when connect sends nothing outside its tunnel (TLS: $tls)',
  async ({ when, ssl }) => {
    const database = await createDatabase('postgres')
    const outside = createProxy()
    const stream = () => tunnelTo(database.config.port)
    const config = { ...(await outside.connect(database.config)), ssl, stream }
    const { monitor, id } = await stuckClient(database, config, when)
    await expectRefusals(monitor, id)
    expect(outside.firstPackets).toEqual([])
  },
)

test.for(clients)('a plain pg Client watched $when connect answers (TLS: $tls)', async (each) => {
  const database = await createDatabase('postgres')
  const { monitor, id } = await stuckClient(database, { ssl: each.ssl }, each.when)
  await expectAnswers(monitor, id)
})

async function createLogin({ ask }) {
  const user = `login_${randomUUID().slice(0, 8)}`
  await ask(`create role ${user} login password 'first'`)
  return user
}

test.for([
  ['before', 'ok'],
  ['after', 'unsupported'],
])('a pg Client with a password function, watched %s connect: %s', async ([when, outcome]) => {
  const database = await createDatabase('postgres')
  const user = await createLogin(database)
  let token = 'first'
  const { monitor, id } = await stuckClient(database, { user, password: async () => token }, when)
  token = 'second'
  await database.ask(`alter role ${user} password 'second'`)
  expect(await monitor.diagnose(id)).toMatchObject({ outcome })
  expect(await monitor.cancel(id)).toEqual({ outcome: 'cancelled' })
})

test.for(onPostgres)(
  '$name: a login that takes on a role can diagnose and terminate',
  async (target) => {
    const root = await createDatabase('postgres')
    const user = await createLogin(root)
    await root.ask(
      `create role ${user}_role role ${user}; alter role ${user} set role ${user}_role`,
    )
    const app = await open(target, { connect: () => ({ user, password: 'first' }) })
    const { id } = await app.stuck()
    expect(await app.monitor.diagnose(id)).toMatchObject({ outcome: 'ok', waitEvent: 'PgSleep' })
    expect(await app.monitor.terminate(id)).toEqual({ outcome: 'cancelled' })
    await expect.poll(app.running).toEqual([])
  },
)

test.for(onMysql)(
  '$name: the server stops an explain at its deadline',
  async (target, { skip }) => {
    const app = await open(target, { cancelTimeoutMs: 500 })
    const [{ version }] = await app.ask('select version() as version')
    skip(version.startsWith('9.'), 'MySQL 9 plans without calling the function')
    await app.ask('create table pace select 0 as seconds')
    await app.ask(`create function dawdle() returns int deterministic begin
    declare stop datetime(6) default sysdate(6) + interval (select seconds from pace) second;
    while sysdate(6) < stop do set @turns = 1; end while; return 1; end`)
    await app.query('select name from users where id = dawdle()')
    await app.ask('update pace set seconds = 30')
    expect((await app.monitor.explain(app.ended[0])).outcome).toBe('failed')
    const busy = `select 1 from information_schema.processlist
    where db = database() and command = 'Query' and id <> connection_id()`
    // One look at the process list can miss a thread that is inside a function.
    const looks = () => Promise.all(Array.from({ length: 50 }, () => app.ask(busy)))
    await expect.poll(async () => (await looks()).flat()).toEqual([])
  },
)

test.for(onMysql)('$name: explains a statement that waits for a row lock', async (target) => {
  const app = await open(target)
  await app.ask('begin')
  await app.ask("update users set name = 'Held' where id = 1")
  for (const sql of [
    'select name from users where id = 1 for update',
    'update users set name = 1 where id = 1',
  ]) {
    settled(app.query(sql))
    expect(await app.monitor.explain((await app.find(sql)).id)).toMatchObject({ outcome: 'ok' })
  }
})
