import { setTimeout as sleep } from 'node:timers/promises'
import { Hono } from 'hono'
import { stream } from 'hono/streaming'
import { honoScope, withScope } from 'sql-monitor/http'
import { expect, test } from 'vitest'
import { commonSpelling } from '../../src/http/patterns.js'
import { fedMonitor } from '../support/recorder.js'

const INIT = {
  status: 201,
  headers: [
    ['set-cookie', 'a=1'],
    ['set-cookie', 'b=2'],
  ],
}

async function* generated(lookUp) {
  for (const id of [1, 2, 3, 4, 5]) yield await lookUp(id)
}

/** Each makes a body of five look-ups. */
const BODIES = {
  pulled(lookUp) {
    let id = 0
    return new ReadableStream({
      pull: async (controller) =>
        id < 5 ? controller.enqueue(await lookUp(++id)) : controller.close(),
    })
  },
  pushed: (lookUp) =>
    new ReadableStream({
      async start(controller) {
        for (const id of [1, 2, 3, 4, 5]) controller.enqueue(await lookUp(id))
        controller.close()
      },
    }),
  converted: (lookUp) => ReadableStream.from(generated(lookUp)),
  // Later releases may make the same stream of it as of a text.
  ...(process.versions.node.startsWith('20.') && { generated }),
}
const WAYS = {
  withScope: (monitor, body) => withScope(monitor, () => new Response(body(), INIT)),
  hono: (monitor, body) =>
    new Hono().use(honoScope(monitor)).get('/export', () => new Response(body(), INIT)).fetch,
}

function looking() {
  const { monitor, feed } = fedMonitor()
  const lookUp = async (id) => {
    await sleep(1)
    feed('select * from users where id = $1', 1, [id])
    return Buffer.from(`${id}`)
  }
  return { monitor, lookUp }
}
const request = () => new Request('http://shop.test/export')
const WHOLE = [{ route: 'GET /export', statementCount: 5, nPlusOne: [{ count: 5 }] }]

test.for(Object.keys(WAYS).flatMap((way) => Object.keys(BODIES).map((body) => ({ way, body }))))(
  '$way: the statements of a $body stream are its request’s',
  async ({ way, body }) => {
    const { monitor, lookUp } = looking()
    const response = await WAYS[way](monitor, () => BODIES[body](lookUp))(request())
    expect([response.status, response.headers.getSetCookie(), await response.text()]).toEqual([
      201,
      ['a=1', 'b=2'],
      '12345',
    ])
    expect(monitor.requests()).toMatchObject(WHOLE)
  },
)

test('so are those of Hono’s stream helper', async () => {
  const { monitor, lookUp } = looking()
  const app = new Hono().use(honoScope(monitor)).get('/export', (c) =>
    stream(c, async (out) => {
      for (const id of [1, 2, 3, 4, 5]) await out.write(await lookUp(id))
    }),
  )
  expect(await (await app.fetch(request())).text()).toBe('12345')
  expect(monitor.requests()).toMatchObject(WHOLE)
})

test('a stream that is cancelled or fails ends its request, and passes that on', async () => {
  const { monitor } = looking()
  const reasons = []
  const cancelled = await WAYS.withScope(
    monitor,
    () => new ReadableStream({ cancel: (why) => reasons.push(why) }),
  )(request())
  await cancelled.body.cancel('enough')
  const failing = await WAYS.withScope(
    monitor,
    () => new ReadableStream({ pull: (c) => c.error(new Error('no')) }),
  )(request())
  await expect(failing.text()).rejects.toThrow('no')
  expect([reasons, monitor.routes()]).toMatchObject([['enough'], [{ count: 2 }]])
})

test('any other response is passed on as it is, and its request ends at once', async () => {
  const { monitor } = looking()
  const responses = [
    Response.json({}),
    new Response('text'),
    new Response(Buffer.from('bytes')),
    new Response(null),
  ]
  for (const response of responses)
    expect(await withScope(monitor, () => response)(request())).toBe(response)
  expect(monitor.routes()).toMatchObject([{ count: 4 }])
  expect(await responses[1].text()).toBe('text')
})

test.for([
  ['GET /orders/[id]/items/[item]', 'GET /orders/:id/items/:item'],
  ['GET /docs/[...slug]', 'GET /docs/:slug*'],
  ['GET /docs/[[...slug]]', 'GET /docs/:slug*'],
  ['GET /docs/*slug', 'GET /docs/:slug*'],
  ['GET /docs/{*slug}', 'GET /docs/:slug*'],
  ['GET /orders/:id(^\\d+(a|b))/x', 'GET /orders/:id/x'],
  ['GET /orders/:id{[0-9]{1,3}}', 'GET /orders/:id'],
  ['GET /orders/:id{/:item}', 'GET /orders/:id{/:item}'],
  ['GET /orders/', 'GET /orders'],
  ['GET /', 'GET /'],
  ['GET /files/*', 'GET /files/*'],
  ['(unmatched)', '(unmatched)'],
])('%s is spelled %s', ([given, spelled]) => {
  expect(commonSpelling(given)).toBe(spelled)
})
