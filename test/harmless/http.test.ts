import { once } from 'node:events'
import http2 from 'node:http2'
import express from 'express'
import express4 from 'express-4'
import { Hono } from 'hono'
import { Hono as Hono5 } from 'hono-5'
import { honoScope, requestScope, watchRequests } from 'sql-monitor/http'
import { describe, expect, onTestFinished, test } from 'vitest'
import { listen } from '../support/frameworks.js'
import { fedMonitor } from '../support/recorder.js'

function monitored(options = {}) {
  const errors = []
  const fed = fedMonitor({ onError: ({ message }) => errors.push(message), ...options })
  onTestFinished(fed.monitor.close)
  const routes = () =>
    fed.monitor
      .requests()
      .map(({ route }) => route)
      .reverse()
  return { ...fed, errors, routes }
}

const WAYS = {
  watchRequests: (app, monitor) => onTestFinished(watchRequests(monitor)) ?? app,
  requestScope: (app, monitor) => app.use(requestScope(monitor)),
}
const EXPRESS = Object.entries({ 5: express, 4: express4 }).flatMap(([version, create]) =>
  Object.entries(WAYS).map(([way, attach]) => ({ version, create, way, attach })),
)

describe.for(EXPRESS)('Express $version with $way', ({ create, attach }) => {
  test('what an application or one inside it overrides is called', async () => {
    const { monitor, routes } = monitored()
    const calls = []
    const overriding = (app, name) => {
      for (const method of ['end', 'emit']) {
        const inherited = app.response[method]
        app.response[method] = function (...args) {
          if (method === 'end' || args[0] === 'finish') calls.push(`${name} ${method}`)
          return inherited.apply(this, args)
        }
      }
      return app.get('/own', (_, response) => response.end())
    }
    const app = overriding(attach(create(), monitor), 'outer').use(
      '/inner',
      overriding(create(), 'inner'),
    )
    const call = await listen(app)
    for (const path of ['/own', '/inner/own']) await call(path)
    await expect.poll(() => calls).toEqual(['outer end', 'outer emit', 'inner end', 'inner emit'])
    expect(routes()).toEqual(['GET /own', 'GET /inner/own'])
  })

  test('a parameter may be replaced by any object', async () => {
    const { monitor, errors, feed, routes } = monitored()
    const orders = create
      .Router()
      .get('/orders', (_, response) => feed('select 1') ?? response.end())
    const app = attach(create(), monitor).use('/shops/:shop', orders)
    app.param('shop', (request, _, next, name) => {
      request.params.shop = Object.assign(Object.create(null), { name })
      next()
    })
    expect((await (await listen(app))('/shops/4711/orders')).status).toBe(200)
    expect([routes(), errors]).toEqual([['GET /shops/:id/orders'], []])
  })

  test('a mount by a regular expression keeps no value', async () => {
    const { monitor, routes } = monitored()
    const file = create.Router().get('/file', (_, response) => response.end())
    const call = await listen(attach(create(), monitor).use(/^\/dl\/[^/]+/, file))
    const values = [
      'ann@example.test',
      'kT-QwzRbnHdyXXaPLmVesA',
      'a1b2c3',
      '4711',
      ':secret',
      'Ann%20Lee',
    ]
    for (const value of values) await call(`/dl/${value}/file`)
    expect(routes()).toEqual(values.map(() => 'GET /dl/:id/file'))
  })
})

test('on node:http, only a word stays in a route, its log and its findings', async () => {
  const lines = []
  const { monitor, feed, routes } = monitored({ log: (line) => lines.push(line), findings: true })
  onTestFinished(watchRequests(monitor))
  const call = await listen((request, response) => {
    // The application may use the names that Express does, for anything.
    for (const value of [1, {}, undefined]) Object.assign(request, { baseUrl: value, route: value })
    for (const id of [1, 2, 3]) feed('select * from users where id = $1', 1, [id])
    response.end()
  })
  const secrets = [
    'kT-QwzRbnHdyXXaPLmVesA',
    'xkcdqwrtplmnbvzs',
    'QWRTPSDFGHJK',
    'aBcDeFgH',
    ':kTQwz',
    'ann@example.test',
  ]
  const words = [
    'order-items',
    'getUserById',
    'post.byId',
    '.well-known',
    'jwks.json',
    'v2',
    'API',
    'highlights',
  ]
  for (const segment of [...secrets, ...words]) await call(`/reset/${segment}`)
  expect(routes()).toEqual(
    [...secrets.map(() => ':id'), ...words].map((each) => `GET /reset/${each}`),
  )
  const told = JSON.stringify([lines, monitor.findings()])
  expect(told).toContain('/reset/:id')
  expect(secrets.filter((each) => told.includes(each))).toEqual([])
})

test('a stream of HTTP/2’s core API gains no property, and may be given any', async () => {
  const { monitor, errors, routes } = monitored()
  onTestFinished(
    watchRequests(monitor, { tags: ({ headers, id }) => ({ path: headers[':path'], id }) }),
  )
  const own = { statusCode: 201, method: 'mine', url: 'mine', headers: 'mine', getHeader: 'mine' }
  const server = http2.createServer().on('stream', (stream) => {
    const had = Object.keys(own).filter((name) => name in stream)
    Object.assign(stream, own).respond({ ':status': stream.statusCode })
    stream.end(JSON.stringify(had))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const session = http2.connect(`http://127.0.0.1:${server.address().port}`)
  onTestFinished(() => void [session.destroy(), server.close()])
  const reply = session.request({ ':path': '/orders' })
  expect((await once(reply, 'response'))[0][':status']).toBe(201)
  expect([String(await reply.toArray()), routes(), errors]).toEqual(['[]', ['GET /orders'], []])
  expect(monitor.requests()[0].tags).toMatchObject({ path: '/orders', id: 1 })
})

describe.for(Object.entries({ 4: Hono, 5: Hono5 }))('Hono %s', ([, App]) => {
  test('each request has the pattern that answered it', async () => {
    const { monitor, errors, routes } = monitored()
    const app = new App()
      .use(honoScope(monitor))
      .use('/files/*', async (c) => c.text('file'))
      .get('/users/me', (_, next) => next())
      .get('/users/:id', (c) => c.text(c.req.param('id')))
      .route(
        '/shops/:shop',
        new App().get('/orders/:id', (c) => c.text(c.req.param('shop'))),
      )
    const answers = []
    for (const path of ['/users/me', '/shops/acme/orders/1', '/files/a/b', '/none'])
      answers.push(await (await app.request(path)).text())
    expect([answers, errors]).toEqual([['me', 'acme', 'file', '404 Not Found'], []])
    expect(routes()).toEqual([
      'GET /users/:id',
      'GET /shops/:shop/orders/:id',
      'GET /files/a/b',
      '(unmatched)',
    ])
  })
})

test('a Hono that shows no routes still answers, and is named once', async () => {
  const { monitor, errors, routes } = monitored()
  const scope = honoScope(monitor)
  const app = new Hono()
    .use((c, next) => scope({ req: { raw: c.req.raw, method: c.req.method } }, next))
    .get('/users/:name', (c) => c.text('found'))
  for (const id of [1, 2]) expect(await (await app.request(`/users/${id}`)).text()).toBe('found')
  expect(routes()).toEqual(['GET /users/:id', 'GET /users/:id'])
  expect(errors).toEqual([expect.stringMatching(/hono 4\.\d+\.\d+ .* guessed/)])
})
