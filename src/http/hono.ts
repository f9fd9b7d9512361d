import { attempt } from '../base/hook.js'
import { watchedProperty } from '../base/wrap.js'
import { Sight } from '../core/life/sight.js'
import { internalOf } from '../core/recording/internal.js'
import type { MonitorMethods } from '../monitor/api.js'
import { endWithBody, handle } from './fetch.js'
import { anyPath } from './patterns.js'
import { type HttpOptions, server } from './serving.js'
import { sampleTextBody } from './streamed-body.js'

interface Route {
  readonly method: string
  readonly path: string
}

/** The parts of Hono's context that are used. */
export interface HonoContext {
  readonly req: {
    readonly raw: Request
    readonly method: string
    readonly routeIndex: number
    /** Hono 4 only. */
    readonly matchedRoutes?: readonly Route[]
  }
  readonly finalized: boolean
  res: Response
}

/** The furthest of its routes that a request has reached. Hono 5 takes `routeIndex` back as each returns. */
const REACHED = Symbol.for('sql-monitor.hono.reached')
type Followed = HonoContext['req'] & { [REACHED]?: number }

const reachedBy = (request: Followed) => Math.max(request[REACHED] ?? 0, request.routeIndex)

const watchRouteIndex = watchedProperty('routeIndex', (request: Followed) => {
  request[REACHED] = reachedBy(request)
})

/**
 * A Hono middleware that opens a scope for each request. The options' functions get the `Request`.
 *
 * @example
 * import { Hono } from 'hono'
 * const app = new Hono().use(honoScope(monitor))
 */
export function honoScope(
  monitor: MonitorMethods,
  options: HttpOptions<Request> = {},
): (context: HonoContext, next: () => Promise<void>) => Promise<void> {
  const serve = server(monitor, options, 'honoScope')
  const { recorder } = internalOf(monitor, 'honoScope')
  sampleTextBody()
  const open = (context: HonoContext) => {
    const { raw, method } = context.req
    watchRouteIndex(context.req)
    return serve(raw, {
      method,
      url: raw.url,
      exact: () => routeOf(context),
      guess: () => anyPath(method),
      status: () => (context.finalized ? context.res.status : undefined),
    })
  }
  return async (context, next) => {
    const serving = attempt(() => open(context), recorder)
    if (!serving) return next()
    await handle(serving, context.req.raw, next)
    const streamed = endWithBody(serving, context.finalized ? context.res : undefined)
    if (streamed) context.res = streamed
  }
}

function routeOf(context: HonoContext): string | undefined {
  const { req: request } = context
  const matched = request.matchedRoutes ?? hiddenRoutes(request)
  if (!matched || Number.isNaN(reachedBy(request))) {
    new Sight('hono').loses('routes', 'it does not show its routes')
    return undefined
  }
  const ahead = matched.slice(reachedBy(request))
  // A middleware is a route for all methods, with a path that ends in a star.
  const own = ahead.find((each) => each.method !== 'ALL' || !each.path.endsWith('*'))
  return `${request.method} ${(own ?? ahead[0])?.path ?? '/*'}`
}

/** Hono 5 shows its router's matches only under a symbol that each copy of it keeps to itself. */
function hiddenRoutes(request: object): Route[] | undefined {
  for (const key of Object.getOwnPropertySymbols(Object.getPrototypeOf(request))) {
    const matches: unknown = Reflect.get(request, key)?.[0]
    const routes = Array.isArray(matches) ? matches.map((each) => each?.[0]?.[1]) : undefined
    if (routes?.every((each) => typeof each?.path === 'string')) return routes
  }
  return undefined
}
