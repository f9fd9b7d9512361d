import type { IncomingMessage, ServerResponse } from 'node:http'
import { type Params, patternOf, UNMATCHED } from './patterns.js'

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
  route: ExpressRequest['route']
  routeMount: Mount
}

const TRAIL = Symbol.for('sql-monitor.express.trail')
type Followed = ExpressRequest & { [TRAIL]: Trail }

// All requests share these. V8 keeps a property's accessors among its old objects, so a pair for each
// request would keep that request alive until the next full collection.
const BASE_URL = {
  enumerable: true,
  configurable: true,
  get(this: Followed) {
    return this[TRAIL].mount.baseUrl
  },
  set(this: Followed, baseUrl: string) {
    let { mount } = this[TRAIL]
    while (mount.outer && !baseUrl?.startsWith(mount.baseUrl)) mount = mount.outer
    this[TRAIL].mount =
      baseUrl === mount.baseUrl ? mount : { outer: mount, baseUrl, params: this.params }
  },
}
const ROUTE = {
  enumerable: true,
  configurable: true,
  get(this: Followed) {
    return this[TRAIL].route
  },
  set(this: Followed, route: Trail['route']) {
    const trail = this[TRAIL]
    trail.route = route
    trail.routeMount = trail.mount
  },
}

/**
 * Follows Express as it routes a request. It keeps no pattern of where a router is mounted, and takes
 * the values back when it leaves the router. So both are noted as it sets them. A tap on its layers would
 * miss the routers of another copy of Express, and is cheaper only on Node 24: on Node 20 it costs more.
 */
function follow(request: ExpressRequest & { [TRAIL]?: Trail }): void {
  const mount = { outer: undefined, baseUrl: request.baseUrl ?? '', params: request.params }
  const trail = { mount, route: request.route, routeMount: mount }
  request[TRAIL] = trail
  Object.defineProperty(request, 'baseUrl', BASE_URL)
  Object.defineProperty(request, 'route', ROUTE)
}

/** Stands in for `baseUrl`, unseen, until a router sets that. */
const UNROUTED = {
  configurable: true,
  get: () => undefined,
  set(this: ExpressRequest, baseUrl: string) {
    follow(this)
    this.baseUrl = baseUrl
  },
}

/** Follows the request from now on if Express is routing it, and otherwise as soon as Express does. */
export function followExpress(request: IncomingMessage): void {
  if (Object.hasOwn(request, TRAIL)) return
  if (isExpress(request)) follow(request)
  else if (!('baseUrl' in request)) Object.defineProperty(request, 'baseUrl', UNROUTED)
}

/** `undefined` unless Express has routed the request. */
export function expressRoute(method: string, request: IncomingMessage, response: ServerResponse) {
  const trail = (request as Partial<Followed>)[TRAIL]
  if (!trail || !('app' in request)) return undefined
  const { route } = trail
  const base = mountPattern(route ? trail.routeMount : trail.mount)
  if (route)
    return `${method} ${base !== '' && route.path === '/' ? base : base + String(route.path)}`
  // A middleware that answers by itself has only the path that it is mounted at.
  return base === '' || response.statusCode === 404 ? UNMATCHED : `${method} ${base}`
}
