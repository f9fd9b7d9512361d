import { setTimeout as sleep } from 'node:timers/promises'
import express from 'express'
import { honoScope, requestScope, withScope } from 'sql-monitor/http'
import { describe, expect, test } from 'vitest'
import { onPostgres, open, recording, settled } from '../support/app.js'
import { frameworks, listen, serve } from '../support/frameworks.js'

const [viaKysely] = onPostgres
const PATH = '/shops/7/orders/42'
const POST = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{"a":1}' }

/** Sends a request, and leaves once its statement runs. */
async function leave(app, call, init = {}) {
  const client = new AbortController()
  const response = settled(call(PATH, { ...init, signal: client.signal }))
  await app.find('pg_sleep')
  client.abort()
  await response
}

describe.for(frameworks)('%s', (framework) => {
  test.for(onPostgres)('$name: a client that leaves stops a GET on the server', async (target) => {
    const app = await open(target)
    const later = []
    const call = await serve(framework, app.monitor, async () => {
      await settled(app.query(app.sleep(30)))
      later.push(sleep(50).then(() => app.query('select 1 as one')))
      return {}
    })
    await leave(app, call)
    await expect.poll(() => app.ended[0]?.state).toBe('cancelled')
    expect(await app.running()).toEqual([])
    await expect.poll(() => later[0]).toEqual([{ one: 1 }])
  })

  test('a JSON POST runs to its end, whether its client stays or leaves', async () => {
    const app = await open(viaKysely)
    const call = await serve(framework, app.monitor, async () => {
      await app.query(app.sleep(0.3))
      return app.query('select 1 as one')
    })
    expect(await (await call(PATH, POST)).json()).toEqual([{ one: 1 }])
    await leave(app, call, POST)
    await expect.poll(() => app.ended.map(({ state }) => state)).toEqual(['ok', 'ok', 'ok', 'ok'])
  })

  test("cancel: 'all' stops a POST, and only once its client has left", async () => {
    const app = await open(viaKysely)
    const work = () => app.query('select 1').then(() => settled(app.query(app.sleep(30))))
    await leave(app, await serve(framework, app.monitor, work, { cancel: 'all' }), POST)
    await expect.poll(() => app.ended.map(({ state }) => state)).toEqual(['ok', 'cancelled'])
  })

  test('a finished response aborts nothing', async () => {
    const app = await open(viaKysely)
    const behind = []
    const call = await serve(framework, app.monitor, async () => {
      behind.push(app.query(app.sleep(0.2)).then(() => app.query('select 1 as one')))
      return {}
    })
    await (await call(PATH, { headers: { connection: 'close' } })).text()
    expect(await behind[0]).toEqual([{ one: 1 }])
  })

  test('the route is the pattern, with no value of the path or the query', async () => {
    const app = await open(viaKysely)
    const options = { tags: () => ({ tenant: 'a' }) }
    const call = await serve(framework, app.monitor, () => app.query('select 1'), options)
    const plain = framework === 'node:http'
    for (const shop of plain ? [7, 8] : ['acme', 'a%20b'])
      await call(`/shops/${shop}/orders/42?token=x`)
    const route = plain ? 'GET /shops/:id/orders/:id' : 'GET /shops/:shop/orders/:id'
    await expect.poll(app.monitor.routes).toMatchObject([{ route, count: 2, statementCount: 2 }])
    expect(app.ended.map(({ tags }) => tags)).toEqual(Array(2).fill({ route, tenant: 'a' }))
  })
})

test.for(['express', 'express 4', 'fastify', 'hono'])(
  '%s: unmatched paths share a route',
  async (framework) => {
    const { monitor } = recording()
    const call = await serve(framework, monitor, async () => ({}))
    for (const path of ['/wp-admin', '/shops/secret', '/.env']) await (await call(path)).text()
    await expect.poll(monitor.routes).toMatchObject([{ route: '(unmatched)', count: 3 }])
  },
)

test('Express: a handler that throws keeps its route', async () => {
  const { monitor } = recording()
  const router = express.Router().get('/:id', () => Promise.reject(new Error('no')))
  const app = express().use(requestScope(monitor)).use('/t/:tenant', router)
  const call = await listen(app.use((_error, _request, response, _next) => response.end()))
  await call('/t/acme/1')
  expect(monitor.routes()).toMatchObject([{ route: 'GET /t/:tenant/:id' }])
})

test('Express: two monitors both get the route', async () => {
  const monitors = [recording().monitor, recording().monitor]
  const router = express.Router().get('/:id', (_, response) => response.end())
  const app = express().use(monitors.map((monitor) => requestScope(monitor)))
  await (await listen(app.use('/t/:tenant', router)))('/t/acme/1')
  for (const monitor of monitors)
    expect(monitor.routes()).toMatchObject([{ route: 'GET /t/:tenant/:id' }])
})

test('an option’s function that throws fails no request', async () => {
  const { monitor, errors } = recording()
  const fail = () => JSON.parse('{')
  const handler = withScope(monitor, () => new Response('ok'), { route: fail, tags: fail })
  expect(await (await handler(new Request('http://shop.test/a/1?b=2'))).text()).toBe('ok')
  expect(monitor.routes()).toMatchObject([{ route: 'GET /a/:id' }])
  expect(errors[0]).toBeInstanceOf(SyntaxError)
})

test('route, timeoutMs and cancel: false hold', async () => {
  const app = await open(viaKysely)
  const work = () =>
    settled(app.query(app.sleep(30))).then(({ error }) => Response.json(error.reason))
  const handler = withScope(app.monitor, work, { route: 'report', timeoutMs: 100, cancel: false })
  const response = await handler(new Request('http://shop.test/', { signal: AbortSignal.abort() }))
  expect([await response.json(), app.monitor.routes()]).toMatchObject([
    'timeout',
    [{ route: 'report' }],
  ])
})

test('wrong arguments are named', () => {
  const { monitor } = recording()
  expect(() => honoScope(monitor, { cancel: true })).toThrow(/"cancel"/)
  expect(() => requestScope({})).toThrow(/requestScope needs what sqlMonitor\(\) returned/)
  expect(() => withScope(monitor, {})).toThrow(/needs a handler/)
})
