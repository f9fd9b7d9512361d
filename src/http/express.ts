import type { IncomingMessage, ServerResponse } from 'node:http'
import { type Params, patternOf, UNMATCHED } from './patterns.js'

interface ExpressRequest extends IncomingMessage {
  baseUrl: string
  params?: Params
  route?: { path: unknown } | undefined
}

export const isExpress = (request: IncomingMessage): request is ExpressRequest =>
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
      patternOf(mount.baseUrl.slice(mount.outer?.baseUrl.length), mount.params)
    : ''

/**
 * Follows Express as it routes a request. It keeps no pattern of where a router is mounted, and takes
 * the values back when it leaves the router. So both are noted as it sets them.
 */
export function expressPattern(request: ExpressRequest, response: ServerResponse): () => string {
  const { method } = request
  let { route } = request
  let mount: Mount = { outer: undefined, baseUrl: request.baseUrl, params: request.params }
  let routeMount = mount
  const follow = <Value>(name: string, get: () => Value, set: (value: Value) => void) =>
    Object.defineProperty(request, name, { get, set, enumerable: true, configurable: true })
  follow(
    'baseUrl',
    () => mount.baseUrl,
    (baseUrl) => {
      while (mount.outer && !baseUrl?.startsWith(mount.baseUrl)) mount = mount.outer
      if (baseUrl !== mount.baseUrl) mount = { outer: mount, baseUrl, params: request.params }
    },
  )
  follow(
    'route',
    () => route,
    (matched) => {
      route = matched
      routeMount = mount
    },
  )
  return () => {
    const base = mountPattern(route ? routeMount : mount)
    if (route)
      return `${method} ${base !== '' && route.path === '/' ? base : base + String(route.path)}`
    // A middleware that answers by itself has only the path that it is mounted at.
    return base === '' || response.statusCode === 404 ? UNMATCHED : `${method} ${base}`
  }
}
