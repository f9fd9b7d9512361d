import { once } from 'node:events'
import http2 from 'node:http2'
import { getRequestListener } from '@hono/node-server'
import Router from '@koa/router'
import express from 'express'
import express4 from 'express-4'
import Fastify from 'fastify'
import { Hono } from 'hono'
import { Hono as Hono5 } from 'hono-5'
import Koa from 'koa'
import {
  fastifyScope,
  honoScope,
  koaScope,
  requestScope,
  watchRequests,
  withScope,
} from 'sql-monitor/http'
import { describe, expect, onTestFinished, test } from 'vitest'
import { listen } from '../support/frameworks.js'
import { fedMonitor } from '../support/recorder.js'

const viaFetch = (handler) => getRequestListener(handler, { overrideGlobalObjects: false })
const plain = (work) => (request, response) => {
  response.statusCode = work(request.originalUrl ?? request.url)
  response.end()
}
const onFastify = async (app, work) =>
  (await app.all('/api/*', ({ url }, reply) => reply.code(work(url)).send()).ready()).routing
const forHono = (work) => (c) => c.body(null, work(c.req.url))
const forKoa = (work) => (context) => {
  context.status = work(context.url)
}

/** In each, one handler takes all of /api. `work` gives its status. */
const APPS = {
  'node:http': plain,
  'Express /api/{*rest}': (work) => express().all('/api/{*rest}', plain(work)),
  'Express /api{/*rest}': (work) => express().all('/api{/*rest}', plain(work)),
  'Express /(.*)/': (work) => express().all(/(.*)/, plain(work)),
  'Express use(handler)': (work) => express().use(plain(work)),
  'Express use(/api)': (work) => express().use('/api', plain(work)),
  'Express use(*all)': (work) => express().use('*all', plain(work)),
  'Express 4 *': (work) => express4().all('*', plain(work)),
  'Express 4 use(/api/*)': (work) => express4().use('/api/*', plain(work)),
  'Express 4 * in a router': (work) =>
    express4().use('/api', express4.Router().all('*', plain(work))),
  'Express, mounted requestScope': (work, monitor) =>
    express().use('/api', requestScope(monitor), plain(work)),
  Fastify: (work) => onFastify(Fastify(), work),
  fastifyScope: (work, monitor) => onFastify(Fastify().register(fastifyScope(monitor)), work),
  'Hono with no helper': (work) => viaFetch(new Hono().all('/api/*', forHono(work)).fetch),
  honoScope: (work, monitor) =>
    viaFetch(new Hono().use(honoScope(monitor)).all('/api/*', forHono(work)).fetch),
  'honoScope on 5, /:rest{.+}': (work, monitor) =>
    viaFetch(new Hono5().use(honoScope(monitor)).get('/api/:rest{.+}', forHono(work)).fetch),
  'honoScope, use(handler)': (work, monitor) =>
    viaFetch(new Hono().use(honoScope(monitor)).use(forHono(work)).fetch),
  'Koa with no helper': (work) => new Koa().use(forKoa(work)).callback(),
  koaScope: (work, monitor) =>
    new Koa()
      .use(koaScope(monitor))
      .use(new Router().all('/api/{*rest}', forKoa(work)).routes())
      .callback(),
}

/** A path with "missing" gets a 404, and one with "idle" runs no SQL. */
async function start(create = plain) {
  const errors = []
  const { monitor, feed } = fedMonitor({ onError: (error) => errors.push(error) })
  const tagged = []
  monitor.on('end', ({ tags }) => tagged.push(tags.route))
  if (!/Scope/.test(String(create))) onTestFinished(watchRequests(monitor))
  onTestFinished(() => expect(errors).toEqual([]))
  const work = (url) => {
    if (!url.includes('idle')) feed('select 1')
    return url.includes('missing') ? 404 : 200
  }
  const call = await listen(await create(work, monitor))
  const routesOf = async (paths, method = 'GET') => {
    const routes = []
    for (const path of paths) {
      await (await call(path, { method })).text()
      routes.push(monitor.requests({ limit: 1, statements: false })[0]?.route)
    }
    return routes
  }
  return { monitor, tagged, routesOf }
}

const NOUNS = (
  'users orders products invoices payments carts reviews coupons teams projects tasks comments ' +
  'files messages events reports tokens sessions roles plans'
).split(' ')
const PAIRS = NOUNS.flatMap((first) => NOUNS.slice(5).map((second) => [first, second]))
const SLUGS = PAIRS.map(([first, second]) => `the-${first}-for-${second}`)
const gets = (paths) => paths.map((path) => `GET ${path}`)

describe.for(Object.keys(APPS))('%s', (name) => {
  test('a route is the known prefix and the guess for the rest, also while it runs', async () => {
    const { routesOf, tagged } = await start(APPS[name])
    const paths = ['posts/42?key=x', 'posts/43/', 'users', 'reset/kT-QwzRbnHdyXXaPLmVesA']
    const routes = gets(['/api/posts/:id', '/api/posts/:id', '/api/users', '/api/reset/:id'])
    expect(await routesOf(paths.map((path) => `/api/${path}`))).toEqual(routes)
    expect(tagged).toEqual(routes)
  })

  test('a 404 is unmatched, unless it is a missing row of a known route', async () => {
    const { routesOf } = await start(APPS[name])
    expect(await routesOf(['/api/idle/missing', '/api/posts/1', '/api/posts/2?missing'])).toEqual([
      '(unmatched)',
      'GET /api/posts/:id',
      'GET /api/posts/:id',
    ])
  })

  test('after a few, slugs are one route', async () => {
    const { routesOf } = await start(APPS[name])
    const routes = await routesOf(SLUGS.slice(0, 8).map((slug) => `/api/posts/${slug}`))
    expect(routes.slice(5)).toEqual(Array(3).fill('GET /api/posts/:id'))
  })
})

test('the prefix keeps its parameters, and a pattern with no catch-all is never folded', async () => {
  const { routesOf } = await start((work) => {
    const app = express().get('/shops/:shop/files/*path', plain(work))
    for (const slug of SLUGS.slice(0, 9)) app.get(`/pages/${slug}`, plain(work))
    return app.get('/orders/:id', plain(work)).use('/t/:tenant', plain(work))
  })
  const pages = SLUGS.slice(0, 9).map((slug) => `/pages/${slug}`)
  expect(await routesOf(pages)).toEqual(gets(pages))
  expect(
    await routesOf(['/SHOPS/acme/files/logos/7', '/t/acme/users', '/t/acme', '/orders/a?batch=1']),
  ).toEqual(gets(['/shops/:shop/files/logos/:id', '/t/:tenant/users', '/t/:tenant', '/orders/:id']))
})

test('withScope guesses the rest of a catch-all’s parameter', async () => {
  const { monitor } = fedMonitor()
  const handler = withScope(monitor, () => new Response())
  const params = { shop: 'acme', rest: ['posts', '7'] }
  await handler(new Request('http://shop.test/acme/posts/7'), { params })
  expect(monitor.routes()).toMatchObject([{ route: 'GET /:shop/posts/:id' }])
})

test('what only middleware has seen is unmatched if it is a 404, a refusal or a preflight', async () => {
  const { routesOf } = await start((work) =>
    express()
      .use(({ url, method }, response, next) => {
        if (method === 'OPTIONS') response.sendStatus(204)
        else if (url === '/private') response.sendStatus(401)
        else if (work(url)) next()
      })
      .use('/api', (_, response) => response.sendStatus(404)),
  )
  expect([
    ...(await routesOf(['/wp-admin', '/api/nothing', '/private'])),
    ...(await routesOf(['/users'], 'OPTIONS')),
  ]).toEqual(Array(4).fill('(unmatched)'))
})

test('300 slugs make a few routes, and leave the pages beside them alone', async () => {
  const { monitor, routesOf } = await start()
  await routesOf(SLUGS.map((slug) => `/posts/${slug}`))
  expect(
    monitor
      .routes()
      .map(({ count }) => count)
      .sort(),
  ).toEqual([1, 1, 1, 1, 1, 295])
  expect(await routesOf([`/posts/${SLUGS[0]}`, `/posts/${SLUGS[1]}/edit`, '/posts/new'])).toEqual(
    gets(['/posts/:id', '/posts/:id/edit', '/posts/new']),
  )
  expect(await routesOf([`/posts/${SLUGS[2]}`], 'POST')).toEqual(['POST /posts/:id'])
})

test.for([
  ['/users/', '', 11],
  ['/products/', '-', 11],
  ['/', '', 31],
])('so do 300 names under %s', async ([parent, joint, most]) => {
  const { monitor, routesOf } = await start()
  await routesOf(PAIRS.map((pair) => parent + pair.join(joint)))
  expect(monitor.routes()).toHaveLength(most)
})

test.for([
  ['GET', NOUNS.map((noun) => `/api/${noun}`)],
  ['GET', NOUNS.map((noun) => `/${noun}`)],
  ['GET', NOUNS.map((noun) => `/settings/${noun}`)],
  ['GET', NOUNS.map((noun) => `/api/v2/open-sales-${noun}`)],
  ['POST', NOUNS.map((noun) => `/api/auth/revoke-other-${noun}`)],
  ['GET', PAIRS.slice(0, 150).map((pair) => `/trpc/${pair.join('.')}`)],
])('an API’s own names stay apart (%#)', async ([method, paths]) => {
  const { routesOf } = await start()
  const twice = [...paths, ...paths]
  expect(await routesOf(twice, method)).toEqual(twice.map((path) => `${method} ${path}`))
})

test('requests that run no SQL take no name from those that do', async () => {
  const { routesOf } = await start()
  await routesOf(PAIRS.slice(0, 40).map((pair) => `/${pair.join('')}?idle`))
  expect(await routesOf(['/orders', '/orders?idle'])).toEqual(gets(['/orders', '/orders']))
})

test('the names that are remembered, and a route’s length, are bounded', async () => {
  const { monitor, feed } = fedMonitor()
  const handler = withScope(monitor, () => feed('select 1') ?? new Response())
  const routeOf = async (path) => {
    await handler(new Request(`http://shop.test${path}`))
    return monitor.requests({ limit: 1, statements: false })[0].route
  }
  expect(await routeOf('/1'.repeat(500))).toBe(`GET ${'/:id'.repeat(10)}/:rest*`)
  for (const [first, second] of PAIRS)
    for (const third of NOUNS) await routeOf(`/${first}/api/${second}/api/${third}`)
  expect(await routeOf('/users/api/carts/api/users')).toBe('GET /users/api/carts/api/users')
  expect(await routeOf('/latecomer')).toBe('GET /:id')
})

test.for([
  ['Express', (work) => express().use('/trpc', plain(work))],
  ['node:http', plain],
  [
    'Fastify',
    async (work) =>
      (
        await Fastify()
          .all('/trpc/:path', ({ url }) => String(work(url)))
          .ready()
      ).routing,
  ],
])('%s: a tRPC call has its procedures’ names', async ([, create]) => {
  const { monitor, routesOf } = await start(create)
  const names = {
    'post.byId?input=7': 'post.byId',
    'viewer.organizations.listOtherTeamMembers': 'viewer.organizations.listOtherTeamMembers',
    'auth.verify2fa': 'auth.verify2fa',
    's3.exportPdfReport': 's3.exportPdfReport',
    'post.byId,post.byId?batch=1': 'post.byId',
    'user.me,post.byId%2Cuser.me?batch=1': 'post.byId,user.me',
    'kT-QwzRbnHdyXXaPLmVesA': ':id',
    'user.me,kTQwzRbnHdyXXaPLmVesA?batch=1': '(batch)',
  }
  expect(await routesOf(Object.keys(names).map((name) => `/trpc/${name}`))).toEqual(
    Object.values(names).map((name) => `GET /trpc/${name}`),
  )
  monitor.reset()
  await routesOf(PAIRS.map((pair) => `/trpc/${pair}?batch=1`))
  expect(monitor.routes().length).toBeLessThan(50)
})

test('a batch shows that a parameter is tRPC’s, under any prefix', async () => {
  const { routesOf } = await start(
    async (work) =>
      (
        await Fastify()
          .all('/api/:path', ({ url }) => String(work(url)))
          .ready()
      ).routing,
  )
  expect(await routesOf(['/api/user.me?batch=1&input=7', '/api/ann'])).toEqual(
    gets(['/api/user.me', '/api/:path']),
  )
})

test('each gRPC method is a route', async () => {
  const { monitor } = fedMonitor()
  onTestFinished(watchRequests(monitor))
  const server = http2.createServer().on('stream', (stream) => stream.respond() ?? stream.end())
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const session = http2.connect(`http://127.0.0.1:${server.address().port}`)
  onTestFinished(() => void [session.destroy(), server.close()])
  const paths = [
    '/shop.v1.Orders/Get',
    '/shop.v1.Users/Get',
    '/grpc.health.v1.Health/Check',
    '/acme.warehouse.inventory.v1beta1.StockLevelService/ListSkusV2',
    '/twirp/shop.v2.Orders/ExportCsvFile',
    ...PAIRS.slice(0, 40).map((pair) => `/${pair.join('.')}.v1.Service/Get`),
  ]
  for (const path of [...paths, '/kTQwzRbn.HdyXXaPLmVesA/Get'])
    await session.request({ ':method': 'POST', ':path': path }).end().toArray()
  expect(
    monitor
      .routes()
      .map(({ route }) => route)
      .sort(),
  ).toEqual([...paths, '/:id/Get'].map((path) => `POST ${path}`).sort())
})

test('a request for a page’s data counts for the page, and Vite’s modules for nothing', async () => {
  const { monitor, routesOf } = await start()
  const pages = {
    '/posts/7/__data.json?x-sveltekit-invalidated=01': '/posts/:id',
    '/__data.json': '/',
    '/about/__data.json?idle': '/about',
    '/posts/7.data': '/posts/:id',
    '/posts.data': '/posts',
    '/posts/_.data': '/posts',
    '/_root.data': '/',
    '/@ann': '/:id',
  }
  expect(await routesOf(Object.keys(pages))).toEqual(gets(Object.values(pages)))
  monitor.reset()
  const modules = [
    '/@vite/client',
    '/@react-refresh',
    '/@id/virtual:x',
    '/src/App.tsx',
    '/a.svelte',
  ]
  await routesOf(modules.map((path) => `${path}?idle`))
  expect(monitor.routes()).toEqual([])
})
