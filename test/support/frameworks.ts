import { once } from 'node:events'
import { createServer } from 'node:http'
import { getRequestListener } from '@hono/node-server'
import express from 'express'
import express4 from 'express-4'
import Fastify from 'fastify'
import { Hono } from 'hono'
import { fastifyScope, honoScope, requestScope, withScope } from 'sql-monitor/http'
import { onTestFinished } from 'vitest'

const viaFetch = (handler) => getRequestListener(handler, { overrideGlobalObjects: false })

const viaExpress = (create) => (monitor, work, options) => {
  const orders = create.Router().all('/:id', async (_, response) => response.json(await work()))
  const shops = create.Router().use('/:shop/orders', orders)
  return create().use(requestScope(monitor, options)).use(create.json()).use('/shops', shops)
}

/** Each gives a listener that runs `work` for GET and POST at /shops/:shop/orders/:id, in a nested router. */
const LISTENERS = {
  express: viaExpress(express),
  'express 4': viaExpress(express4),
  async fastify(monitor, work, options) {
    const app = Fastify().register(fastifyScope(monitor, options))
    const orders = async (inner) => inner.all('/orders/:id', work)
    await app.register(orders, { prefix: '/shops/:shop' }).ready()
    return app.routing
  },
  hono(monitor, work, options) {
    const orders = new Hono().on(['GET', 'POST'], '/orders/:id', async (c) => c.json(await work()))
    return viaFetch(new Hono().use(honoScope(monitor, options)).route('/shops/:shop', orders).fetch)
  },
  withScope(monitor, work, options) {
    const handler = withScope(monitor, async () => Response.json(await work()), options)
    return viaFetch((request) => {
      const [, , shop, , id] = new URL(request.url).pathname.split('/')
      return handler(request, { params: Promise.resolve({ shop, id }) })
    })
  },
  'node:http'(monitor, work, options) {
    const scope = requestScope(monitor, options)
    return (request, response) =>
      scope(request, response, async () => response.end(JSON.stringify(await work())))
  },
}

export const frameworks = Object.keys(LISTENERS)

export async function listen(listener) {
  const server = createServer(listener).listen(0, '127.0.0.1')
  await once(server, 'listening')
  onTestFinished(() => void server.close().closeAllConnections())
  return (path, init?) => fetch(`http://127.0.0.1:${server.address().port}${path}`, init)
}

export const serve = async (framework, monitor, work, options?) =>
  listen(await LISTENERS[framework](monitor, work, options))
