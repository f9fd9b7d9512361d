// Fastify keeps a request's pattern on its own request object, which only its hooks and channels show.

import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import type { IncomingMessage, ServerResponse } from 'node:http'
import { around, safely } from '../base/hook.js'
import { shared } from '../base/shared.js'
import { currentScope } from '../core/life/scope.js'
import { offer } from './servers.js'

/** The parts of Fastify's request that are used. */
export interface FastifyRequest {
  readonly method: string
  readonly url: string
  readonly headers: IncomingMessage['headers']
  readonly routeOptions?: { readonly url?: string | undefined }
}

export interface Fastify {
  addHook(
    name: 'onRequest',
    hook: (request: never, reply: { raw: ServerResponse }, next: () => void) => void,
  ): unknown
}

type Routed = FastifyRequest & { readonly raw: IncomingMessage }

/** `null` where no route matched. */
const PATTERN = Symbol.for('sql-monitor.fastify.pattern')

function note({ raw, routeOptions }: Routed): void {
  if (routeOptions)
    Object.defineProperty(raw, PATTERN, { value: routeOptions.url ?? null, configurable: true })
}

function onRequest(request: Routed, reply: { raw: ServerResponse }, next: () => void): void {
  around(next, (original) => {
    note(request)
    // A request from `inject` has passed no server. If another request made it, it is a part of that one.
    if (currentScope()?.lateRoute) original()
    else offer(request.raw, request.raw, reply.raw, original as () => never)
  })
}

const channels = shared('fastify.channels', () => ({
  users: 0,
  listeners: Object.entries({
    // This also covers a request that a hook answers, but only in an application that is made later.
    'fastify.initialization': safely(
      (message: unknown) =>
        void (message as { fastify: Fastify }).fastify.addHook('onRequest', onRequest),
    ),
    'tracing:fastify.request.handler:start': safely((message: unknown) =>
      note((message as { request: Routed }).request),
    ),
  }),
}))

/** Notes the pattern of each request of every Fastify application, until the result is called. */
export function followFastify(): () => void {
  if (channels.users++ === 0) for (const each of channels.listeners) subscribe(...each)
  return () => {
    if (--channels.users === 0) for (const each of channels.listeners) unsubscribe(...each)
  }
}

/** `undefined` unless Fastify has been seen to route the request. */
export const fastifyPattern = (request: IncomingMessage): string | null | undefined =>
  Reflect.get(request, PATTERN)

/** Fastify's adapter for middleware, which NestJS uses, marks the request like this. */
export const cameThroughFastify = (request: IncomingMessage): boolean =>
  'originalUrl' in request &&
  'id' in request &&
  'log' in request &&
  'hostname' in request &&
  !('app' in request)
