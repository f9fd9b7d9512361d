// The private parts of Next.js that say which route a request has.
import type { IncomingMessage, ServerResponse } from 'node:http'
import { type Params, UNMATCHED } from './patterns.js'

const META = Symbol.for('NextInternalRequestMeta')
/** Next.js 16's, and 15's. */
const MANIFESTS = [Symbol.for('next.server.manifests'), Symbol.for('next.server.action-manifests')]
const NOT_FOUND = new Set(['/_not-found', '/404', '/_error'])

interface Meta {
  match?: { definition?: { pathname?: unknown }; params?: Params }
}

interface Manifests {
  serverActionsManifest?: { node?: Record<string, { exportedName?: unknown } | undefined> }
}

const matchOf = (request: IncomingMessage) =>
  (Reflect.get(request, META) as Meta | undefined)?.match

/** `undefined` unless Next.js has routed the request. It has not while `proxy.js` runs. */
export function nextRoute(method: string, request: IncomingMessage): string | undefined {
  const pattern = matchOf(request)?.definition?.pathname
  if (typeof pattern !== 'string') return undefined
  const action = method === 'POST' ? actionNamed(request.headers['next-action']) : undefined
  if (action !== undefined) return `ACTION ${action}`
  return NOT_FOUND.has(pattern) ? UNMATCHED : `${method} ${pattern}`
}

/** The path after its rewrites, which a locale often has. It holds the values of the pattern's last parameter. */
export function nextPath(request: IncomingMessage): string | undefined {
  const { definition, params } = matchOf(request) ?? {}
  if (typeof definition?.pathname !== 'string' || !params) return undefined
  return definition.pathname.replace(/\[+(?:\.\.\.)?([^\]]+)\]+$/, (_, name: string) =>
    [params[name] ?? []].flat().map(String).map(encodeURIComponent).join('/'),
  )
}

/** An action that is written inside a component has only a generated name, which changes with each edit. */
function actionNamed(id: unknown): string | undefined {
  if (typeof id !== 'string') return undefined
  const manifests: Manifests | undefined = MANIFESTS.map((key) =>
    Reflect.get(globalThis, key),
  ).find(Boolean)
  const name = manifests?.serverActionsManifest?.node?.[id]?.exportedName
  return typeof name === 'string' && !name.startsWith('$$') && name !== 'default' ? name : undefined
}

/** Whether a page or a route handler of Next.js has made this response. */
export const answeredByNext = (response: ServerResponse): boolean =>
  /next-router|Next\.js/i.test(
    `${response.getHeader('vary')} ${response.getHeader('x-powered-by')}`,
  )
