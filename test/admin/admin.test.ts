import { once } from 'node:events'
import { createServer } from 'node:http'
import express from 'express'
import { Hono } from 'hono'
import { adminHandler, serveAdmin } from 'sql-monitor/admin'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { VIEWS } from '../../src/admin/views/table.js'
import { apiOf } from '../support/admin.js'
import { onPostgres, open } from '../support/app.js'
import { createProxy } from '../support/proxy.js'
import { fedMonitor } from '../support/recorder.js'

const token = 'the-token'
const headers = { authorization: `Bearer ${token}` }
const READS = ['members', ...VIEWS.flatMap(({ routes }) => Object.keys(routes))]
const ACTIONS = [
  ['POST', '/api/statements/a/cancel'],
  ['POST', '/api/statements/a/terminate'],
  ['DELETE', '/api/timings'],
]

function admin(monitor, options = {}) {
  const logged = []
  const handler = adminHandler(monitor, { token, log: (line) => logged.push(line), ...options })
  const call = (path, init = {}) =>
    handler(new Request(`http://admin.test${path}`, { headers, ...init }))
  return { handler, call, logged, json: async (path, init?) => (await call(path, init)).json() }
}

test('is never built without a token or authorize', () => {
  const { monitor } = fedMonitor()
  expect(() => adminHandler(monitor)).toThrow('"token" or "authorize"')
  expect(() => adminHandler(monitor, { token: '' })).toThrow('"token"')
  expect(() => adminHandler(monitor, { token, readonly: true })).toThrow('no option "readonly"')
  expect(() => adminHandler({}, { token })).toThrow('sqlMonitor()')
})

test('gives no data and takes no action without the token', async () => {
  const { monitor, feed } = fedMonitor()
  feed('select private_column')
  const { call } = admin(monitor)
  const routes = [...READS.map((path) => ['GET', `/api/${path}`]), ['GET', '/metrics'], ...ACTIONS]
  for (const authorization of [
    '',
    'Bearer ',
    'Bearer the-toke',
    `Bearer ${token}n`,
    `Basic ${token}`,
  ]) {
    for (const [method, path] of routes) {
      expect(
        (await call(`${path}?token=${token}`, { method, headers: { authorization } })).status,
      ).toBe(401)
    }
  }
  const page = await call('/', { headers: {} })
  expect(await page.text()).not.toContain('private_column')
  expect(page.headers.get('content-security-policy')).toMatch(
    /^default-src 'none'; script-src 'sha256-/,
  )
  expect(await (await call('/metrics')).text()).toContain('private_column')
})

test('authorize lets in by true alone, and another site cannot use its cookie', async () => {
  const { monitor } = fedMonitor()
  const answers = { admin: true, guest: false, sloppy: new Response('no') }
  const authorize = async (request) => answers[request.headers.get('cookie')]
  const { call } = admin(monitor, { token: undefined, authorize })
  const reset = async (given) =>
    (await call('/api/timings', { method: 'DELETE', headers: given })).status
  const cookie = 'admin'
  expect(await Promise.all(Object.keys(answers).map((name) => reset({ cookie: name })))).toEqual([
    200, 401, 401,
  ])
  expect(await reset({ cookie, origin: 'http://admin.test' })).toBe(200)
  for (const foreign of [
    { origin: 'http://other.test' },
    { origin: 'null' },
    { 'sec-fetch-site': 'same-site' },
    { origin: 'http://other.test', 'x-sql-monitor-page': 'guessed' },
    { origin: 'http://other.test', 'x-sql-monitor-page': '' },
  ]) {
    expect(await reset({ cookie, ...foreign })).toBe(403)
  }
})

test('readOnly refuses each action, and logs it', async () => {
  const { monitor, feed } = fedMonitor()
  feed('select 1')
  const { call, logged } = admin(monitor, { readOnly: true })
  for (const [method, path] of ACTIONS) expect((await call(path, { method })).status).toBe(403)
  expect(monitor.timings()).toHaveLength(1)
  expect(logged.map((line) => line.slice(19))).toEqual([
    'cancel a: refused',
    'terminate a: refused',
    'reset timings: refused',
  ])
})

test.for([
  ['GET', '/api/statements/a/cancel', 405, 'POST'],
  ['PUT', '/api/timings', 405, 'DELETE, GET'],
  ['GET', '/api/timings?by=constructor', 400, '"by"'],
  ['GET', '/api/timings?limit=-1', 400, '"limit"'],
  ['POST', '/api/statements/a%0Ab/cancel', 400, 'The id'],
  ['POST', `/api/statements/${'a'.repeat(65)}/cancel`, 400, 'The id'],
  ['POST', '/api/statements/a/cancel', 404, 'not-found'],
  ['POST', '/api/statements/a/cancel', 413, 'too large', 'x'.repeat(5000)],
  ['GET', '/elsewhere', 404, 'basePath'],
])('%s %s gets %i, with the cause', async ([method, path, status, cause, body]) => {
  const response = await admin(fedMonitor().monitor).call(path, { method, body })
  expect([response.status, Object.values(await response.json()).join()]).toEqual([
    status,
    expect.stringContaining(cause),
  ])
})

test('mounts under a base path in Hono, Express, node:http and as a bare route', async () => {
  const { monitor, feed } = fedMonitor()
  const basePath = '/api/ops/sql'
  const { handler } = admin(monitor, { basePath })
  const over = async (listener) => {
    const server = createServer(listener).listen(0, '127.0.0.1')
    onTestFinished(() => void server.close().closeAllConnections())
    await once(server, 'listening')
    return (path, init) => fetch(`http://127.0.0.1:${server.address().port}${path}`, init)
  }
  const mounts = [
    (path, init) => handler(new Request(`http://admin.test${path}`, init)),
    new Hono().mount(basePath, handler).request,
    await over(handler.node),
    await over(express().use(express.json()).use(basePath, handler.node)),
    await over(express().use(basePath, admin(monitor).handler.node)),
  ]
  for (const request of mounts) {
    feed('select 1')
    for (const slash of ['', '/'])
      expect(await (await request(basePath + slash)).text()).toContain('<title>')
    expect(
      await (await request(`${basePath}/api/timings?by=avg`, { headers })).json(),
    ).toMatchObject([{ count: 1 }])
    const init = {
      method: 'DELETE',
      headers: { ...headers, 'content-type': 'application/json' },
      body: '{}',
    }
    expect((await request(`${basePath}/api/timings`, init)).status).toBe(200)
    expect(monitor.timings()).toEqual([])
    const reset = async (more) =>
      (await request(`${basePath}/api/timings`, { method: 'DELETE', headers, ...more })).status
    expect(await reset({})).toBe(200)
    expect(await reset({ body: new Blob(['x'.repeat(5000)]).stream(), duplex: 'half' })).toBe(413)
  }
})

test.for(onPostgres)(
  '$name: lists and cancels with the pool exhausted, and answers with the database gone',
  async (target) => {
    const proxy = createProxy()
    const app = await open(target, { pool: 1, connect: proxy.connect })
    const logged = []
    const server = await serveAdmin(app.monitor, { log: (_, action) => logged.push(action) })
    onTestFinished(server.close)
    expect(server.url).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/)
    const json = async (path, method = 'GET') =>
      (
        await fetch(`${server.url}/api/${path}`, {
          method,
          headers: { authorization: `Bearer ${server.token}` },
        })
      ).json()
    const { id } = await app.stuck()
    expect(await json('statements')).toMatchObject([{ id, state: 'running' }])
    expect(await json('pools')).toMatchObject([{ max: 1, idle: 0 }])
    expect(await json(`statements/${id}/cancel`, 'POST')).toEqual({ outcome: 'cancelled' })
    expect(logged).toEqual([{ action: 'cancel', target: id, outcome: 'cancelled' }])

    const second = await app.stuck()
    proxy.refuse()
    expect(await json('statements')).toHaveLength(1)
    expect((await json(`statements/${second.id}/diagnosis`)).outcome).toBe('failed')
  },
)

test('a search finds a shape by any of its routes', async () => {
  const { monitor, feed } = fedMonitor()
  for (let ms = 1; ms <= 8; ms++)
    await monitor.run({ route: `GET /page-${ms}` }, async () => feed('select a from b', ms))
  const api = apiOf(monitor)
  for (const range of ['', '&lastMs=60000'])
    expect(await api(`timings?search=page-1${range}`)).toHaveLength(1)
  expect(await api('timings?search=page-1&route=GET /page-2')).toEqual([])
})

test('a token function that gives nothing refuses every request, and says why', async () => {
  const warning = once(process, 'warning')
  const handler = adminHandler(fedMonitor().monitor, { token: () => undefined })
  expect((await handler(new Request('http://admin.test/api/pools', { headers }))).status).toBe(401)
  expect((await warning)[0].message).toContain('gives no token')
})

describe('serveAdmin on a fixed port', () => {
  async function heldPort() {
    const other = createServer().listen(0, '127.0.0.1')
    await once(other, 'listening')
    onTestFinished(() => void other.close())
    return { port: other.address().port, free: () => once(other.close(), 'close') }
  }
  async function freePort() {
    const { port, free } = await heldPort()
    await free()
    return port
  }
  /** As a module that is evaluated again: it calls from one line each time. */
  async function load(monitor, options) {
    const server = await serveAdmin(monitor, options)
    onTestFinished(server.close)
    return server
  }
  const timings = ({ url, token }) =>
    fetch(`${url}/api/timings`, { headers: { authorization: `Bearer ${token}` } })

  test('a reload keeps the port and the link, and only its own handle closes it', async () => {
    const [{ monitor }, port] = [fedMonitor(), await freePort()]
    const first = await load(monitor, { port })
    vi.resetModules()
    const copy = await import('sql-monitor/admin')
    expect(copy.serveAdmin).not.toBe(serveAdmin)
    const second = await copy.serveAdmin(monitor, { port })
    expect([second.url, second.token]).toEqual([first.url, first.token])
    await first.close()
    expect((await timings(first)).status).toBe(200)
    await second.close()
    await expect(timings(second)).rejects.toThrow('fetch failed')
    expect((await load(monitor, { port })).token).not.toBe(first.token)
  })

  test('the latest options hold, also if the first call is still starting', async () => {
    const [{ monitor }, port] = [fedMonitor(), await freePort()]
    const both = await Promise.all(['old', 'new'].map((token) => load(monitor, { port, token })))
    expect(await Promise.all(both.map(async (each) => (await timings(each)).status))).toEqual([
      401, 200,
    ])
    await expect(load(monitor, { port, readOnly: 1 })).rejects.toThrow('"readOnly"')
    expect((await timings(both[1])).status).toBe(200)
  })

  test('a reload may close the first without waiting for it', async () => {
    const [{ monitor }, port] = [fedMonitor(), await freePort()]
    void (await load(monitor, { port })).close()
    expect((await timings(await load(monitor, { port }))).status).toBe(200)
  })

  test('a reload that makes a new monitor shows that one, and says so', async () => {
    const [port, errors] = [await freePort(), []]
    const first = await load(fedMonitor().monitor, { port })
    const { monitor, feed } = fedMonitor({ onError: ({ message }) => errors.push(message) })
    feed('select 1')
    await load(monitor, { port })
    expect(await (await timings(first)).json()).toHaveLength(1)
    expect(errors).toEqual([expect.stringContaining('a new monitor')])
  })

  test('another monitor is refused the port, until the first is closed', async () => {
    const [one, other, port] = [fedMonitor(), fedMonitor(), await freePort()]
    one.feed('select 1')
    const first = await load(one.monitor, { port })
    await expect(serveAdmin(other.monitor, { port })).rejects.toMatchObject({
      code: 'EADDRINUSE',
      message: expect.stringContaining('another monitor'),
    })
    expect(await (await timings(first)).json()).toHaveLength(1)
    one.monitor.close()
    const second = await serveAdmin(other.monitor, { port })
    onTestFinished(second.close)
    expect(await (await timings(second)).json()).toEqual([])
  })

  test('a port that another server holds is named, and may be tried again', async () => {
    const [{ monitor }, { port, free }] = [fedMonitor(), await heldPort()]
    const reason = { code: 'EADDRINUSE', message: expect.stringMatching(`:${port}.*"port"`) }
    expect(await Promise.allSettled([1, 2].map(() => load(monitor, { port })))).toMatchObject([
      { reason },
      { reason },
    ])
    await free()
    expect((await timings(await load(monitor, { port }))).status).toBe(200)
  })
})
