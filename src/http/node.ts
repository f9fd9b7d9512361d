// Express, Connect, NestJS, Fastify and node:http.
import type { IncomingMessage, ServerResponse } from 'node:http'
import type { MonitorMethods } from '../monitor/api.js'
import { expressPattern, isExpress } from './express.js'
import { patternOf, UNMATCHED } from './patterns.js'
import { type HttpOptions, type Serving, server, staysOpen } from './serving.js'

/** A handler that has not answered so long after its client left is taken to be done. */
const GRACE_MS = 5000

/** A middleware that opens a scope for each request. Put it before the routes. */
export function requestScope<Request extends IncomingMessage = IncomingMessage>(
  monitor: MonitorMethods,
  options: HttpOptions<Request> = {},
): (request: Request, response: ServerResponse, next: () => void) => void {
  const serve = server(monitor, options, 'requestScope')
  return (request, response, next) => {
    const { method = '', url = '' } = request
    const pattern = isExpress(request)
      ? expressPattern(request, response)
      : () => `${method} ${patternOf(url)}`
    handle(serve(request, method, pattern), request, response, next)
  }
}

/** The parts of Fastify's request that are used. */
export interface FastifyRequest {
  readonly method: string
  readonly url: string
  readonly headers: IncomingMessage['headers']
  readonly routeOptions?: { readonly url?: string | undefined }
}

interface Fastify {
  addHook(
    name: 'onRequest',
    hook: (request: never, reply: { raw: ServerResponse }, next: () => void) => void,
  ): unknown
}

/** A plugin for `fastify.register` that opens a scope for each request, in all of the application. */
export function fastifyScope<Request extends FastifyRequest = FastifyRequest>(
  monitor: MonitorMethods,
  options: HttpOptions<Request> = {},
): (fastify: unknown, options: unknown, done: () => void) => void {
  const serve = server(monitor, options, 'fastifyScope')
  const plugin = (fastify: unknown, _: unknown, done: () => void) => {
    ;(fastify as Fastify).addHook('onRequest', (request: Request, reply, next) => {
      const url = request.routeOptions?.url
      const route = url === undefined ? UNMATCHED : `${request.method} ${url}`
      handle(
        serve(request, request.method, () => route),
        request,
        reply.raw,
        next,
      )
    })
    done()
  }
  // Fastify would otherwise keep the hook to the plugin's own routes.
  return Object.assign(plugin, { [Symbol.for('skip-override')]: true })
}

function handle(
  serving: Serving | undefined,
  request: Pick<IncomingMessage, 'headers'>,
  response: ServerResponse,
  next: () => void,
): void {
  if (!serving) {
    next()
    return
  }
  let grace: NodeJS.Timeout | undefined
  // A response whose client has left emits no event when it is ended.
  const { end } = response
  function ending(this: ServerResponse, ...args: never[]) {
    clearTimeout(grace)
    serving?.end()
    return Reflect.apply(end, this, args)
  }
  response.end = ending
  // The request's own 'close' also comes when its body has been read.
  const closed = () => {
    if (response.writableEnded) return serving.end()
    grace = setTimeout(serving.end, GRACE_MS).unref()
    const { upgrade, accept } = request.headers
    // `getHeader` does not know the headers that were given to `writeHead` alone.
    const written = Reflect.get(response, '_header')
    serving.clientLeft(staysOpen(upgrade, accept, response.getHeader('content-type'), written))
  }
  if (response.destroyed) closed()
  else response.on('close', closed)
  serving.enter(next)
}
