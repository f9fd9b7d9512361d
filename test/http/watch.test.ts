import { once } from 'node:events'
import { mkdtempSync, readFileSync, writeFileSync } from 'node:fs'
import http from 'node:http'
import http2 from 'node:http2'
import https from 'node:https'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { getRequestListener } from '@hono/node-server'
import Router from '@koa/router'
import express from 'express'
import express4 from 'express-4'
import Fastify from 'fastify'
import { Hono } from 'hono'
import Koa from 'koa'
import { adminHandler, serveAdmin } from 'sql-monitor/admin'
import { honoScope, koaScope, requestScope, watchRequests } from 'sql-monitor/http'
import { describe, expect, onTestFinished, test } from 'vitest'
import { removeFolder } from '../../scripts/servers/process.js'
import { onPostgres, open, recording, settled } from '../support/app.js'
import { servers, sharedServer } from '../support/databases.js'
import { frameworks, listen, serve } from '../support/frameworks.js'
import { fedMonitor } from '../support/recorder.js'

const [viaKysely] = onPostgres
const ROUTE = 'GET /shops/:shop/orders/:id'

function watch(monitor, options?) {
  const undo = watchRequests(monitor, options)
  onTestFinished(undo)
  return undo
}

const viaExpress = (create) => (_, work) => {
  const orders = create.Router().all('/:id', async (_, response) => response.json(await work()))
  return create().use('/shops', create.Router().use('/:shop/orders', orders))
}

/** Each gives a listener that runs `work` at /shops/:shop/orders/:id. Only Koa and Hono hear of the monitor. */
const APPS = {
  express: viaExpress(express),
  'express 4': viaExpress(express4),
  async fastify(_, work) {
    const orders = async (inner) => inner.all('/orders/:id(^\\w+)', work)
    return (await Fastify().register(orders, { prefix: '/shops/:shop' }).ready()).routing
  },
  koa(monitor, work) {
    const router = new Router({ prefix: '/shops/:shop' }).all('/orders/:id', async (context) => {
      context.body = await work()
    })
    return new Koa().use(koaScope(monitor)).use(router.routes()).callback()
  },
  hono(monitor, work) {
    const orders = new Hono().on(['GET', 'POST'], '/orders/:id{[a-z0-9]{1,9}}', async (c) =>
      c.json(await work()),
    )
    const app = new Hono().use(honoScope(monitor, { cancel: false })).route('/shops/:shop', orders)
    return getRequestListener(app.fetch, { overrideGlobalObjects: false })
  },
}

async function started(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close())
  return server.address().port
}

/** Each sends all its requests over one connection. */
const TRANSPORTS = {
  async 'keep-alive'(listener) {
    const port = await started(http.createServer(listener))
    const agent = new http.Agent({ keepAlive: true, maxSockets: 1 })
    onTestFinished(() => agent.destroy())
    return async (path) =>
      (await once(http.get({ host: '127.0.0.1', port, path, agent }), 'response'))[0].toArray()
  },
  async 'HTTP/2'(listener) {
    const session = http2.connect(`http://127.0.0.1:${await started(http2.createServer(listener))}`)
    onTestFinished(() => session.destroy())
    return (path) => session.request({ ':path': path }).toArray()
  },
}

const cases = Object.keys(APPS)
  .flatMap((framework) => Object.keys(TRANSPORTS).map((transport) => ({ framework, transport })))
  // Express itself does not run on HTTP/2.
  .filter(({ framework, transport }) => !framework.startsWith('express') || transport !== 'HTTP/2')

test.for(cases)(
  '$framework over $transport: each request has its pattern and its own statements',
  async ({ framework, transport }) => {
    const app = await open(viaKysely)
    watch(app.monitor)
    const work = () => app.query('select 1').then(() => app.query(app.sleep(0.01)))
    const get = await TRANSPORTS[transport](await APPS[framework](app.monitor, work))
    await Promise.all(
      ['acme', 'ann', 'a%20b'].map((shop) => get(`/shops/${shop}/orders/first?token=x`)),
    )
    await get('/wp-admin/secret')
    await expect.poll(app.monitor.routes).toMatchObject([
      { route: ROUTE, count: 3, statementCount: 6 },
      { route: '(unmatched)', count: 1 },
    ])
    expect(app.ended.map(({ tags }) => tags)).toEqual(Array(6).fill({ route: ROUTE }))
    for (const { id, statements } of app.monitor.requests({ route: ROUTE })) {
      expect(statements.map(({ requestId }) => requestId)).toEqual([id, id])
      expect(app.ended.filter(({ requestId }) => requestId === id)).toHaveLength(2)
    }
    expect(app.errors).toEqual([])
  },
)

test.for(Object.keys(APPS))('%s: a client that leaves changes nothing', async (framework) => {
  const app = await open(viaKysely)
  watch(app.monitor)
  const cache = {}
  const work = () => {
    cache.shared ??= app.query(app.sleep(0.3))
    return cache.shared.then(() => app.query('select 1 as one'))
  }
  const call = await listen(await APPS[framework](app.monitor, work))
  const client = new AbortController()
  settled(call('/shops/a/orders/1', { signal: client.signal }))
  await app.find('pg_sleep')
  const other = call('/shops/a/orders/2')
  client.abort()
  expect(await (await other).json()).toEqual([{ one: 1 }])
  await expect.poll(() => app.ended.map(({ state }) => state)).toEqual(['ok', 'ok', 'ok'])
})

test.for(['watchRequests', ...frameworks])(
  '%s: a function picks the requests whose reads stop',
  async (way) => {
    const app = await open(viaKysely)
    const options = { cancel: ({ url }) => url.endsWith('report') }
    const work = async () => {
      await settled(app.query(app.sleep(0.4)))
      return app.query("update users set name = 'Written'")
    }
    if (way === 'watchRequests') watch(app.monitor, options)
    const call =
      way === 'watchRequests'
        ? await listen(APPS.express(app.monitor, work))
        : await serve(way, app.monitor, work, options)
    for (const [id, state] of [
      ['report', 'cancelled'],
      ['other', 'ok'],
    ]) {
      const client = new AbortController()
      settled(call(`/shops/a/orders/${id}`, { method: 'POST', signal: client.signal }))
      await app.find('pg_sleep')
      client.abort()
      await expect.poll(() => app.ended.map((each) => each.state)).toEqual([state, 'ok'])
      app.ended.length = 0
    }
  },
)

test.for(frameworks)(
  'beside the helper for %s, a request counts once, with the helper’s options',
  async (framework) => {
    const { monitor, feed } = fedMonitor()
    watch(monitor, { tags: () => ({ region: 'eu' }) })
    const work = async () => feed('select 1') ?? {}
    await (await serve(framework, monitor, work, { tags: () => ({ tenant: 'a' }) }))(
      '/shops/7/orders/42',
    )
    await (await serve(framework, monitor, work, { route: 'chosen' }))('/shops/7/orders/42')
    const route = framework === 'node:http' ? 'GET /shops/:id/orders/:id' : ROUTE
    await expect.poll(monitor.requests).toMatchObject([
      { route: 'chosen', statementCount: 1 },
      { route, statementCount: 1, tags: { region: 'eu', tenant: 'a' } },
    ])
  },
)

test('a request that a handler makes to an application inside it does not rename it', async () => {
  const { monitor, feed } = fedMonitor()
  watch(monitor)
  const inner = new Hono()
    .use(honoScope(monitor))
    .get('/inner', (c) => c.json(feed('select 1') ?? 1))
  await (await listen(APPS.express(monitor, async () => (await inner.request('/inner')).json())))(
    '/shops/a/orders/1',
  )
  expect(monitor.routes()).toMatchObject([{ route: ROUTE, count: 1, statementCount: 1 }])
})

test('a second call replaces the first, and undoing it leaves no trace', async () => {
  const { emit } = http.Server.prototype
  const { monitor } = fedMonitor()
  const other = fedMonitor().monitor
  const call = await listen((_, response) => response.end())
  const undoFirst = watch(monitor, { route: 'first' })
  const undo = [watch(monitor, { route: 'second' }), watch(other)]
  undoFirst()
  await call('/users/7')
  for (const each of undo) each()
  await call('/users/8')
  expect(monitor.routes()).toMatchObject([{ route: 'second', count: 1 }])
  expect(other.routes()).toMatchObject([{ route: 'GET /users/:id', count: 1 }])
  expect(http.Server.prototype.emit).toBe(emit)
})

test('a Fastify application that was made before the call has its patterns too', async () => {
  const { monitor } = fedMonitor()
  const call = await listen(await APPS.fastify(monitor, async () => ({})))
  watch(monitor)
  for (const path of ['/shops/a/orders/1', '/secret']) await call(path)
  expect(monitor.requests().map(({ route }) => route)).toEqual(['(unmatched)', ROUTE])
})

test('Fastify’s inject is a request, unless a request makes it', async () => {
  const { monitor, feed } = fedMonitor()
  watch(monitor, { cancel: 'all' })
  const app = Fastify()
    .post('/orders/:id', async ({ body }) => feed('select 1') ?? body)
    .get('/outer', async () => (await inject()).json())
  const inject = () => app.inject({ method: 'POST', url: '/orders/7', body: { a: 1 } })
  expect((await inject()).json()).toEqual({ a: 1 })
  await (await listen(app.routing))('/outer')
  expect(monitor.requests()).toMatchObject([
    { route: 'GET /outer', statementCount: 1 },
    { route: 'POST /orders/:id', statementCount: 1 },
  ])
})

test('static files and the admin’s own requests are left out, unless they run SQL', async () => {
  const { monitor, feed } = fedMonitor()
  watch(monitor)
  const folder = mkdtempSync(join(tmpdir(), 'sql-monitor-'))
  onTestFinished(() => removeFolder(folder))
  writeFileSync(join(folder, 'logo.png'), '')
  const admin = await serveAdmin(monitor, { token: 't' })
  onTestFinished(admin.close)
  const call = await listen(
    express()
      .use(express.static(folder))
      .use('/ops', adminHandler(monitor, { token: 't' }).node)
      .get('/sitemap.xml', (_, response) => response.end(feed('select 1'))),
  )
  const init = { headers: { authorization: 'Bearer t' } }
  const replies = [
    call('/logo.png'),
    call('/ops/api/pools', init),
    fetch(`${admin.url}/api/pools`, init),
    call('/sitemap.xml'),
  ]
  expect((await Promise.all(replies)).map(({ status }) => status)).toEqual([200, 200, 200, 200])
  expect(monitor.routes()).toMatchObject([{ route: 'GET /sitemap.xml' }])
  expect(monitor.requests()).toHaveLength(1)
})

test('a handler sees the same request as without it', async () => {
  const seen = []
  const call = await listen((request, response) => {
    seen.push([Object.keys(request), Object.keys(response), request.baseUrl])
    response.end()
  })
  await call('/')
  watch(fedMonitor().monitor)
  await call('/')
  expect(seen[1]).toEqual(seen[0])
})

test('HTTP/2’s core API has requests too', async () => {
  const { monitor, feed } = fedMonitor()
  watch(monitor)
  const server = http2.createServer().on('stream', (stream) =>
    stream.resume().on('end', () => {
      feed('select 1')
      stream.respond()
      stream.end('found')
    }),
  )
  const session = http2.connect(`http://127.0.0.1:${await started(server)}`)
  onTestFinished(() => session.destroy())
  const reply = session.request({ ':method': 'POST', ':path': '/shop.Orders/Find' }).end('x')
  expect(String(await reply.toArray())).toBe('found')
  expect(monitor.requests()).toMatchObject([{ route: 'POST /shop.Orders/Find', statementCount: 1 }])
})

test.runIf(servers.openssl)('so has an HTTPS server', async () => {
  const { certificate: cert, socketFolder } = await sharedServer('postgres')
  const key = readFileSync(join(socketFolder, 'server.key'))
  const { monitor } = fedMonitor()
  watch(monitor)
  const port = await started(
    https.createServer(
      { cert, key },
      APPS.express(monitor, async () => ({})),
    ),
  )
  const options = {
    host: '127.0.0.1',
    port,
    path: '/shops/a/orders/1',
    ca: cert,
    servername: 'localhost',
    agent: false,
  }
  await (await once(https.get(options), 'response'))[0].toArray()
  expect(monitor.routes()).toMatchObject([{ route: ROUTE, count: 1 }])
})

test('where a framework no longer shows its routes, paths are folded and it warns once', async () => {
  const { monitor, errors } = recording()
  const app = await open(viaKysely)
  monitor.watch(app.pool)
  watch(monitor)
  const call = await listen(async (_, response) => {
    await app.pool.query('select 1')
    response.setHeader('x-powered-by', 'Next.js').end()
  })
  for (const id of [1, 2]) await call(`/orders/${id}`)
  expect(monitor.routes()).toMatchObject([{ route: 'GET /orders/:id', count: 2 }])
  expect(errors).toMatchObject([
    { message: expect.stringMatching(/^sql-monitor: next .* guessed/) },
  ])
})

describe.for(['watchRequests', 'requestScope'])('with %s', (way) => {
  const scoped = (monitor, options = {}) => {
    if (way === 'requestScope') return requestScope(monitor, options)
    watch(monitor, options)
    return (_request, _response, next) => next()
  }

  test.for(['node:http', 'express'])(
    '%s: a query from the request’s end event is the request’s',
    async (framework) => {
      const app = await open(viaKysely)
      const scope = scoped(app.monitor, { timeoutMs: 50 })
      const handler = (request, response) =>
        request
          .resume()
          .on('end', async () =>
            response.end((await settled(app.query(app.sleep(5)))).error?.reason),
          )
      const call = await listen(
        framework === 'express'
          ? express().use(scope).post('/upload', handler)
          : (request, response) => scope(request, response, () => handler(request, response)),
      )
      const body = ReadableStream.from(['a', 'b'].map((text) => sleep(30, Buffer.from(text))))
      expect(await (await call('/upload', { method: 'POST', body, duplex: 'half' })).text()).toBe(
        'timeout',
      )
      expect(app.monitor.requests()).toMatchObject([{ route: 'POST /upload', statementCount: 1 }])
    },
  )

  test.for([express, express4])(
    'Express routers keep the names that they are mounted at (%#)',
    async (create) => {
      const { monitor } = fedMonitor()
      const router = create.Router().get('/list', (_, response) => response.end())
      const app = create().use(scoped(monitor))
      for (const mount of ['/2fa', '/s3', '/2024-10', '/t/:tenant/v1.2', /^\/\d{6}/])
        app.use(mount, router)
      const call = await listen(app)
      for (const path of ['/2fa', '/s3', '/2024-10', '/t/s3/v1.2', '/123456'])
        await call(`${path}/list`)
      const mounts = ['/2fa', '/s3', '/2024-10', '/t/:tenant/v1.2', '/:id']
      expect(
        monitor
          .requests()
          .map(({ route }) => route)
          .reverse(),
      ).toEqual(mounts.map((each) => `GET ${each}/list`))
    },
  )
})
