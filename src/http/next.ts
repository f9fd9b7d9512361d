// The private parts of Next.js that say which route a request has.
import type { IncomingMessage, ServerResponse } from 'node:http'
import { UNMATCHED } from './patterns.js'

const META = Symbol.for('NextInternalRequestMeta')
const MANIFESTS = Symbol.for('next.server.manifests')
const NOT_FOUND = new Set(['/_not-found', '/404', '/_error'])

interface Meta {
  match?: { definition?: { pathname?: unknown } }
}

interface Manifests {
  serverActionsManifest?: { node?: Record<string, { exportedName?: unknown } | undefined> }
}

/** `undefined` unless Next.js has routed the request. It has not while `proxy.js` runs. */
export function nextRoute(method: string, request: IncomingMessage): string | undefined {
  const pattern = (Reflect.get(request, META) as Meta | undefined)?.match?.definition?.pathname
  if (typeof pattern !== 'string') return undefined
  const action = method === 'POST' ? actionNamed(request.headers['next-action']) : undefined
  if (action !== undefined) return `ACTION ${action}`
  return NOT_FOUND.has(pattern) ? UNMATCHED : `${method} ${pattern}`
}

/** An action that is written inside a component has only a generated name, which changes with each edit. */
function actionNamed(id: unknown): string | undefined {
  if (typeof id !== 'string') return undefined
  const manifests = Reflect.get(globalThis, MANIFESTS) as Manifests | undefined
  const name = manifests?.serverActionsManifest?.node?.[id]?.exportedName
  return typeof name === 'string' && !name.startsWith('$$') && name !== 'default' ? name : undefined
}

/** Whether a page or a route handler of Next.js has made this response. */
export const answeredByNext = (response: ServerResponse): boolean =>
  /next-router|Next\.js/i.test(
    `${response.getHeader('vary')} ${response.getHeader('x-powered-by')}`,
  )
