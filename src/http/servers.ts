// Lets watchers hear of every request that a server of this process gets, before its listeners do.
import { Server as HttpServer, type IncomingMessage, type ServerResponse } from 'node:http'
import { Server as HttpsServer } from 'node:https'
import { Server } from 'node:net'
import { hasMethod } from '../base/objects.js'
import { shared } from '../base/shared.js'
import { type Method, replace } from '../base/wrap.js'

/** Calls `next`, which passes the request on, and returns its result. */
export type Watcher = (
  request: IncomingMessage,
  response: ServerResponse,
  next: () => boolean,
) => boolean

// HTTP/2's servers are not exported, and inherit from net's. The other two have their own `emit` once a
// tracer has patched them, which then passes net's by.
const PROTOTYPES = [HttpServer.prototype, HttpsServer.prototype, Server.prototype]

const state = shared(
  'servers',
  () => ({
    /** Weak, so that a hot reload which makes a new monitor does not keep the old one at work. */
    owners: new Set<WeakRef<object>>(),
    watchers: new WeakMap<object, Watcher>(),
    seen: new WeakSet<object>(),
    patches: new Map<object, { ours: Method; before: PropertyDescriptor | undefined }>(),
  }),
  HttpServer,
)

/** Replaces the watcher that `owner` has. Returns a function that removes this one. */
export function watchServers(owner: object, watcher: Watcher): () => void {
  if (!state.watchers.has(owner)) state.owners.add(new WeakRef(owner))
  state.watchers.set(owner, watcher)
  PROTOTYPES.forEach(patch)
  return () => {
    if (state.watchers.get(owner) !== watcher) return
    state.watchers.delete(owner)
    if (liveWatchers().length === 0) PROTOTYPES.forEach(unpatch)
  }
}

function liveWatchers(): Watcher[] {
  const live: Watcher[] = []
  for (const reference of state.owners) {
    const watcher = state.watchers.get(reference.deref() ?? reference)
    if (watcher) live.push(watcher)
    else state.owners.delete(reference)
  }
  return live
}

/** Shows a request to the watchers, once for each `identity`. */
export function offer(
  identity: object,
  ...[request, response, next]: Parameters<Watcher>
): boolean {
  if (state.seen.has(identity)) return next()
  state.seen.add(identity)
  const watchers = liveWatchers()
  // Each listens to the response. Under Jest, earlier test files' monitors watch until they are collected.
  const most = watchers.length > 1 ? response.getMaxListeners() : 0
  if (most > 0) response.setMaxListeners(most + watchers.length)
  return watchers.reduceRight<() => boolean>(
    (inner, watcher) => () => watcher(request, response, inner),
    next,
  )()
}

function patch(prototype: object): void {
  if (state.patches.has(prototype)) return
  const before = Object.getOwnPropertyDescriptor(prototype, 'emit')
  const offering = (emit: Method): Method =>
    function (event, ...args) {
      const next = () => emit.call(this, event, ...args)
      const [request, response] = exchangeIn(this, event, args) ?? []
      return request && response ? offer(args[0], request, response, next) : next()
    }
  state.patches.set(prototype, { ours: replace(prototype, 'emit', offering), before })
}

/** A wrapper that another has since wrapped stays, and does nothing. */
function unpatch(prototype: object): void {
  const { ours, before } = state.patches.get(prototype) ?? {}
  if (Reflect.get(prototype, 'emit') !== ours) return
  if (before) Object.defineProperty(prototype, 'emit', before)
  else Reflect.deleteProperty(prototype, 'emit')
  state.patches.delete(prototype)
}

function exchangeIn(
  server: Server,
  event: unknown,
  [first, second]: Parameters<Method>,
): [IncomingMessage, ServerResponse] | undefined {
  if (event === 'request' || event === 'checkContinue')
    return typeof first?.url === 'string' && hasMethod(second, 'getHeader')
      ? [first, second as never]
      : undefined
  return event === 'stream' && server.listenerCount('request') === 0 && hasMethod(first, 'respond')
    ? streamExchange(first, second)
    : undefined
}

/**
 * HTTP/2's core API, as gRPC uses it, has one stream in place of a request and a response. What those have
 * besides is shown on a proxy, since the application may use the same names on the stream.
 */
function streamExchange(
  stream: object,
  headers: Record<string, string> | undefined,
): [IncomingMessage, ServerResponse] {
  const sent = (name: string) => Reflect.get(stream, 'sentHeaders')?.[name]
  const added = {
    method: headers?.[':method'],
    url: headers?.[':path'] ?? '',
    headers,
    getHeader: sent,
    get statusCode() {
      return sent(':status') ?? 200
    },
  }
  const both = new Proxy(stream, {
    get: (_, name) => Reflect.get(Object.hasOwn(added, name) ? added : stream, name),
  })
  return [both as never, both as never]
}
