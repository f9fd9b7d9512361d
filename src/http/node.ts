// The helpers for Express, Connect, NestJS, Fastify, Koa and node:http.

import type { IncomingMessage, ServerResponse } from 'node:http'
import { around } from '../base/hook.js'
import { internalOf } from '../core/recording/internal.js'
import type { MonitorMethods } from '../monitor/api.js'
import { type Fastify, type FastifyRequest, followFastify } from './fastify.js'
import { NodeClues } from './node-clues.js'
import { serveNode } from './node-request.js'
import { anyPath } from './patterns.js'
import { type HttpOptions, server } from './serving.js'

/**
 * A middleware that opens a scope for each request. Put it before the routes.
 *
 * @example
 * app.use(requestScope(monitor))
 */
export function requestScope<Request extends IncomingMessage = IncomingMessage>(
  monitor: MonitorMethods,
  options: HttpOptions<Request> = {},
): (request: Request, response: ServerResponse, next: () => void) => void {
  const serve = server(monitor, options, 'requestScope')
  const { recorder } = internalOf(monitor, 'requestScope')
  // NestJS takes this middleware on Fastify too.
  followFastify()
  return (request, response, next) =>
    void around(
      next,
      (original) =>
        serveNode(
          serve(request, new NodeClues(request, response, false)),
          request,
          response,
          original,
        ),
      recorder,
    )
}

/**
 * A plugin for `fastify.register` that opens a scope for each request, in all of the application.
 *
 * @example
 * import Fastify from 'fastify'
 * const app = Fastify().register(fastifyScope(monitor))
 */
export function fastifyScope<Request extends FastifyRequest = FastifyRequest>(
  monitor: MonitorMethods,
  options: HttpOptions<Request> = {},
): (fastify: unknown, options: unknown, done: () => void) => void {
  const serve = server(monitor, options, 'fastifyScope')
  const { recorder } = internalOf(monitor, 'fastifyScope')
  const scoped = (
    request: Request & { raw: IncomingMessage },
    response: ServerResponse,
    next: () => void,
  ) => {
    const { method, url, routeOptions } = request
    const route = () =>
      routeOptions?.url === undefined ? anyPath(method) : `${method} ${routeOptions.url}`
    const status = () => response.statusCode
    serveNode(
      serve(request, { method, url, exact: route, guess: route, status }),
      request.raw,
      response,
      next,
    )
  }
  const plugin = (fastify: unknown, _: unknown, done: () => void) => {
    ;(fastify as Fastify).addHook('onRequest', (request, reply, next) =>
      around(next, (original) => scoped(request, reply.raw, original), recorder),
    )
    done()
  }
  // Fastify would otherwise keep the hook to the plugin's own routes.
  return Object.assign(plugin, { [Symbol.for('skip-override')]: true })
}

/** The parts of Koa's context that are used. Its routers set `_matchedRoute`. */
export interface KoaContext {
  readonly req: IncomingMessage
  readonly res: ServerResponse
  readonly _matchedRoute?: string | RegExp | undefined
}

/**
 * A Koa middleware that opens a scope for each request, and stops nothing unless asked.
 *
 * @example
 * const middleware = koaScope(monitor) // for app.use, before the router
 */
export function koaScope<Context extends KoaContext = KoaContext>(
  monitor: MonitorMethods,
  options: HttpOptions<Context> = {},
): (context: Context, next: () => Promise<unknown>) => Promise<unknown> {
  const serve = server(monitor, options, 'koaScope', false)
  const { recorder } = internalOf(monitor, 'koaScope')
  const scoped = (context: Context, next: () => Promise<unknown>) => {
    const { req, res } = context
    const { method = '', url = '' } = req
    const exact = () => context._matchedRoute && `${method} ${context._matchedRoute}`
    const clues = { method, url, exact, guess: () => anyPath(method), status: () => res.statusCode }
    return serveNode(serve(context, clues), req, res, next)
  }
  return (context, next) => around(next, (original) => scoped(context, original), recorder)
}
