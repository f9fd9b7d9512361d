// Hono, and handlers that take a Request: Next.js, Bun and Deno.

import type { MonitorMethods } from '../monitor/api.js'
import { type Params, patternOf, UNMATCHED } from './patterns.js'
import { type HttpOptions, type Serving, server, staysOpen } from './serving.js'
import { withBodyInScope } from './streamed-body.js'

/** Wraps a handler, so that it opens a scope for each request. */
export function withScope<Given extends Request, Rest extends unknown[], Result>(
  monitor: MonitorMethods,
  handler: (request: Given, ...rest: Rest) => Result,
  options: HttpOptions<Given> = {},
): (request: Given, ...rest: Rest) => Promise<Awaited<Result>> {
  const serve = server(monitor, options, 'withScope')
  if (typeof handler !== 'function') {
    throw new TypeError(`sql-monitor: withScope needs a handler, not ${typeof handler}.`)
  }
  return async (request, ...rest): Promise<Awaited<Result>> => {
    // Next.js passes the path's values beside the request, as a promise. Bun puts them on it.
    const given =
      (rest[0] as { params?: unknown } | undefined)?.params ?? Reflect.get(request, 'params')
    const params = (await given) as Params
    const [{ method }, url] = [request, pathOf(request)]
    const guess = () => `${method} ${patternOf(url, params)}`
    const serving = serve(request, { method, url, exact: () => undefined, guess })
    if (!serving) return await handler(request, ...rest)
    const result = await handle(serving, request, () => handler(request, ...rest))
    return (endWithBody(serving, result) as Awaited<Result> | undefined) ?? result
  }
}

/** To read `url` would make Next.js treat a cached handler as dynamic. */
function pathOf(request: Request & { nextUrl?: { basePath: string; pathname: string } }): string {
  const { nextUrl } = request
  return nextUrl ? nextUrl.basePath + nextUrl.pathname : request.url
}

/** The parts of Hono's context that are used. */
export interface HonoContext {
  readonly req: {
    readonly raw: Request
    readonly method: string
    readonly routeIndex: number
    readonly matchedRoutes: readonly { readonly method: string; readonly path: string }[]
  }
  readonly finalized: boolean
  res: Response
}

/** A Hono middleware that opens a scope for each request. The options' functions get the `Request`. */
export function honoScope(
  monitor: MonitorMethods,
  options: HttpOptions<Request> = {},
): (context: HonoContext, next: () => Promise<void>) => Promise<void> {
  const serve = server(monitor, options, 'honoScope')
  return async (context, next) => {
    const { raw, method } = context.req
    const route = () => honoPattern(context)
    const serving = serve(raw, { method, url: raw.url, exact: route, guess: route })
    if (!serving) return next()
    await handle(serving, raw, next)
    const streamed = endWithBody(serving, context.finalized ? context.res : undefined)
    if (streamed) context.res = streamed
  }
}

function honoPattern(context: HonoContext): string {
  const { method, matchedRoutes, routeIndex } = context.req
  const ahead = matchedRoutes.slice(routeIndex)
  // A middleware is a route for all methods, with a path that ends in a star.
  const own = ahead.find((each) => each.method !== 'ALL' || !each.path.endsWith('*'))
  const found = context.finalized && context.res.status !== 404
  const path = own?.path ?? (found ? ahead[0]?.path : undefined)
  return path === undefined || (!own && path === '/*') ? UNMATCHED : `${method} ${path}`
}

async function handle<Result>(
  serving: Serving,
  request: Request,
  handler: () => Result,
): Promise<Awaited<Result>> {
  // Some servers make a request's signal only when it is read.
  const signal = serving.stoppable ? request.signal : undefined
  const left = () => serving.clientLeft(asksToStayOpen(request))
  if (signal?.aborted) left()
  signal?.addEventListener('abort', left)
  try {
    return await serving.enter(handler)
  } catch (error) {
    serving.end()
    throw error
  } finally {
    signal?.removeEventListener('abort', left)
    serving.handled()
  }
}

/** Ends the request now, unless its body is a stream. Returns the response to send in place of such a one. */
function endWithBody(serving: Serving, response: unknown): Response | undefined {
  const streamed = withBodyInScope(response, serving)
  if (!streamed) serving.end()
  return streamed
}

// To read the headers would also make a Next.js handler dynamic. It cannot upgrade, and it is done as soon
// as it has returned its stream of events.
const asksToStayOpen = (request: Request): boolean =>
  !('nextUrl' in request) &&
  staysOpen(request.headers.get('upgrade'), request.headers.get('accept'))
