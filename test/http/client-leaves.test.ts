// What `cancel: 'safe'` may stop, and what it may not.
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import websocket from '@fastify/websocket'
import express from 'express'
import Fastify from 'fastify'
import { CompiledQuery, Kysely } from 'kysely'
import { fastifyScope, requestScope, withScope } from 'sql-monitor/http'
import { expect, onTestFinished, test } from 'vitest'
import WebSocket from 'ws'
import { everywhere, onPostgres, onServers, open, recording, settled } from '../support/app.js'
import { borrowers, dialectOn, poolFor, sleepOn } from '../support/borrowers.js'
import { createDatabase, servers } from '../support/databases.js'
import { frameworks, listen, serve } from '../support/frameworks.js'
import { gate } from '../support/proxy.js'

const [viaKysely, viaPrisma] = onPostgres
const PATH = '/shops/7/orders/42'
const rename = (id, name) => `update users set name = '${name}' where id = ${id}`
const nameOf = async (app, id) => (await app.ask(`select name from users where id = ${id}`))[0].name

/** Runs a GET's handler, which gets a function that makes its client leave. */
function get(monitor, handler, options = {}) {
  const client = new AbortController()
  const request = new Request('http://shop.test/', { signal: client.signal })
  return settled(withScope(monitor, () => handler(() => client.abort()), options)(request))
}

test.for(borrowers)('$name: writes go through after the client has left', async (borrower) => {
  const server = await createDatabase(borrower.database)
  const { monitor } = recording()
  const client = await borrower.open({ config: server.config, monitor })
  const outcome = await get(monitor, async (leave) => {
    leave()
    expect((await settled(client.query('select 1'))).error.name).toBe('AbortError')
    await client.transaction(async (query) => {
      await query(rename(1, 'Written'))
      await query('select 2')
    })
    await client.query(rename(2, 'Also'))
    return client.query('select name from users where id = 1')
  })
  expect([outcome, await nameOf(server, 2)]).toEqual([{ value: [{ name: 'Written' }] }, 'Also'])
})

test.for(onServers)('$name: a request that has written keeps its reads', async (target) => {
  const app = await open(target)
  const outcome = await get(app.monitor, async (leave) => {
    const earlier = app.query(app.sleep(0.3))
    await app.query(rename(1, 'Spent'))
    leave()
    await earlier
    return app.query('select name from users where id = 1')
  })
  expect(outcome).toEqual({ value: [{ name: 'Spent' }] })
})

test.for(onServers)(
  '$name: a running write is left alone, unless cancel is all',
  async (target) => {
    const app = await open(target)
    const write = (name, options) =>
      get(
        app.monitor,
        async (leave) => {
          await app.ask('begin')
          await app.ask(rename(1, 'Held'))
          const writing = settled(app.query(rename(1, name)))
          await app.find(name)
          leave()
          await Promise.race([writing, sleep(options ? 10_000 : 100, 0, { ref: false })])
          await app.ask('rollback')
          return (await writing).error?.name
        },
        options,
      )
    expect([await write('Safe'), await write('All', { cancel: 'all' })]).toEqual([
      { value: undefined },
      { value: 'AbortError' },
    ])
    expect(await nameOf(app, 1)).toBe('Safe')
  },
)

test.for(everywhere.filter(({ orm }) => orm === 'prisma'))(
  '$name: a call that reads before it writes is a write',
  async (target) => {
    const { monitor, prisma, ...app } = await open(target)
    const calls = [
      () =>
        prisma.user.update({ where: { id: 1 }, data: { name: 'A' }, include: { orders: true } }),
      () => prisma.$transaction([prisma.user.count(), prisma.$executeRawUnsafe(rename(2, 'B'))]),
    ]
    for (const call of calls) {
      const { error } = await get(monitor, async (leave) => {
        leave()
        await call()
      })
      expect(error).toBeUndefined()
    }
    expect([await nameOf(app, 1), await nameOf(app, 2)]).toEqual(['A', 'B'])
  },
)

test('a select that may write through a function is not refused', async () => {
  const app = await open(viaKysely)
  await app.ask(
    `create function spend() returns int as $$ ${rename(1, 'Spent')} returning id $$ language sql`,
  )
  await get(app.monitor, (leave) => {
    leave()
    return app.query('select spend()')
  })
  expect(await nameOf(app, 1)).toBe('Spent')
})

test('Prisma: the reads of a transaction that only sets itself up are stopped', async () => {
  const { monitor, prisma, find } = await open(viaPrisma)
  const { error } = await get(monitor, (leave) => {
    find('pg_sleep').then(leave)
    return prisma.$transaction([
      prisma.$executeRaw`select set_config('app.tenant', 'a', true)`,
      prisma.$executeRaw`select pg_sleep(30)`,
    ])
  })
  expect(error.name).toBe('AbortError')
})

test.for(onServers)(
  '$name: the caller gets the AbortError after the response too',
  async (target) => {
    const app = await open(target)
    let stuck = {}
    await get(app.monitor, async (leave) => {
      stuck = await app.stuck()
      leave()
    })
    expect((await stuck.outcome).error).toMatchObject({ name: 'AbortError' })
  },
)

test('a write that times out says so, though its client has left', async () => {
  const app = await open(viaKysely)
  const handler = (leave) => {
    leave()
    return app.query(`${rename(1, 'Late')} and pg_sleep(30) is null`)
  }
  expect((await get(app.monitor, handler, { timeoutMs: 50 })).error.reason).toBe('timeout')
})

/** Sends a request, and leaves once its statement runs. Returns how that statement ends. */
async function stateAfterLeaving(app, call, headers = {}) {
  const client = new AbortController()
  settled(call(PATH, { headers, signal: client.signal }))
  await app.find('pg_sleep')
  client.abort()
  await expect.poll(() => app.ended).toHaveLength(1)
  return app.ended.pop().state
}

test.for(frameworks)('%s: a request for server-sent events is not stopped', async (framework) => {
  const app = await open(viaKysely)
  const call = await serve(framework, app.monitor, () => settled(app.query(app.sleep(0.4))))
  expect(await stateAfterLeaving(app, call, { accept: 'text/event-stream' })).toBe('ok')
  expect(await stateAfterLeaving(app, call)).toBe('cancelled')
})

test.for([
  (response) => response.writeHead(200, { 'Content-Type': 'text/event-stream' }),
  (response) => response.setHeader('content-type', 'text/event-stream; charset=utf-8'),
])('nor is a response that turns out to be such events (%#)', async (announce) => {
  const app = await open(viaKysely)
  const scope = requestScope(app.monitor)
  const call = await listen((request, response) =>
    scope(request, response, () => {
      announce(response)
      settled(app.query(app.sleep(0.4)))
    }),
  )
  expect(await stateAfterLeaving(app, call)).toBe('ok')
})

test('a WebSocket’s messages are all handled after it has closed', async () => {
  const app = await open(viaKysely)
  const server = Fastify().register(fastifyScope(app.monitor)).register(websocket)
  onTestFinished(() => server.close())
  server.register(async (inner) =>
    inner.get('/', { websocket: true }, async (socket) => {
      const ids = []
      socket.on('message', (id) => ids.push(id))
      await once(socket, 'close')
      await sleep(20)
      for (const id of ids) {
        await app.query(`select name from users where id = ${id}`)
        await app.query(rename(id, 'Saved'))
      }
    }),
  )
  const address = await server.listen({ port: 0, host: '127.0.0.1' })
  const socket = new WebSocket(address.replace('http', 'ws'))
  await once(socket, 'open')
  for (const id of ['1', '2', '3']) socket.send(id)
  socket.close()
  await expect.poll(() => app.ask("select id from users where name = 'Saved'")).toHaveLength(3)
})

const pools = ['postgres', ...(servers.mysql ? ['mysql'] : [])].flatMap((database) =>
  [false, true].map((watched) => ({ database, watched })),
)

test.for(pools)(
  '$database, watched $watched: a pool’s callback leads into no other request',
  async ({ database, watched }) => {
    const { config } = await createDatabase(database)
    const { monitor, ended } = recording()
    const pool = poolFor(database, config)
    if (watched) monitor.watch(pool)
    const db = new Kysely({ dialect: dialectOn(database, pool), plugins: [monitor] })
    const entered = gate()
    const call = await listen(
      express()
        .use(requestScope(monitor))
        .use((_request, _response, next) => void pool.query('select 1', (error) => next(error)))
        .get('/events', entered.open)
        .post('/pay', async (_, response) => {
          await settled(db.executeQuery(CompiledQuery.raw(sleepOn(database, 0.3))))
          response.end()
        }),
    )
    const client = new AbortController()
    settled(call('/events', { signal: client.signal }))
    await entered.opened
    const paying = call('/pay', { method: 'POST' })
    await expect.poll(() => monitor.inFlight().some(({ sql }) => sql.includes('sleep'))).toBe(true)
    client.abort()
    await paying
    expect(ended.at(-1)).toMatchObject({ state: 'ok', tags: { route: 'POST /pay' } })
  },
)
