import type { IncomingMessage } from 'node:http'
import { watchedProperty } from '../base/wrap.js'
import { type Params, patternOf } from './patterns.js'

interface ExpressRequest extends IncomingMessage {
  baseUrl: string
  params?: Params
  route?: { path: unknown } | undefined
}

const isExpress = (request: IncomingMessage): request is ExpressRequest =>
  'app' in request && typeof Reflect.get(request, 'baseUrl') === 'string'

/** Where a router is mounted: as the client wrote it, and the values that Express found in that part. */
interface Mount {
  readonly outer: Mount | undefined
  readonly baseUrl: string
  readonly params: Params
}

const mountPattern = (mount: Mount | undefined): string =>
  mount?.baseUrl
    ? mountPattern(mount.outer) +
      patternOf(mount.baseUrl.slice(mount.outer?.baseUrl.length), mount.params, true)
    : ''

/** How Express has routed one request so far. */
interface Trail {
  mount: Mount
  routeMount: Mount
}

const TRAIL = Symbol.for('sql-monitor.express.trail')
type Followed = ExpressRequest & { [TRAIL]?: Trail }

const watchBaseUrl = watchedProperty('baseUrl', (request: Followed) => {
  const { baseUrl, params, [TRAIL]: trail } = request
  if (typeof baseUrl !== 'string') return
  if (!trail) return follow(request)
  let { mount } = trail
  while (mount.outer && !baseUrl.startsWith(mount.baseUrl)) mount = mount.outer
  trail.mount = baseUrl === mount.baseUrl ? mount : { outer: mount, baseUrl, params }
})

const watchRoute = watchedProperty('route', ({ [TRAIL]: trail }: Followed) => {
  if (trail) trail.routeMount = trail.mount
})

/**
 * Follows Express as it routes a request. It keeps no pattern of where a router is mounted, and takes
 * the values back when it leaves the router. So both are noted as it sets them. A tap on its layers would
 * miss the routers of another copy of Express, and is cheaper only on Node 24: on Node 20 it costs more.
 */
function follow(request: Followed): void {
  const mount = { outer: undefined, baseUrl: request.baseUrl, params: request.params }
  request[TRAIL] = { mount, routeMount: mount }
  watchBaseUrl(request)
  watchRoute(request)
}

/** Follows the request from now on if Express is routing it, and otherwise as soon as Express does. */
export function followExpress(request: IncomingMessage): void {
  if (Object.hasOwn(request, TRAIL)) return
  if (isExpress(request)) follow(request)
  // Not enumerable until a router sets it.
  else if (!('baseUrl' in request)) watchBaseUrl(request, false)
}

/** `undefined` unless Express has routed the request. */
export function expressRoute(method: string, request: IncomingMessage): string | undefined {
  const { [TRAIL]: trail, route } = request as Followed
  if (!trail || !('app' in request)) return undefined
  const base = mountPattern(route ? trail.routeMount : trail.mount)
  if (route)
    return `${method} ${base !== '' && route.path === '/' ? base : base + String(route.path)}`
  // A middleware takes all that is under its mount. A star in the mount has matched that already.
  return `${method} ${base.replace(/\/?:(?:0|\w+\*)$/, '')}/*`
}
