// The life of one request of node:http or node:http2, under any framework.

import type { EventEmitter } from 'node:events'
import type { IncomingMessage, ServerResponse } from 'node:http'
import { safely } from '../base/hook.js'
import { after } from '../base/signals.js'
import { type Method, replace } from '../base/wrap.js'
import { type Serving, staysOpen } from './serving.js'

/** A handler that has not answered so long after its client left is taken to be done. */
const GRACE_MS = 5000
/** A listener for `close` or `error` stays outside the scope, where no signal keeps it from cleaning up. */
const IN_SCOPE = new Set(['data', 'readable', 'end', 'drain', 'finish'])
const SERVING = Symbol.for('sql-monitor.serving')

/** Runs `next` in the request's scope, and ends that with the response. */
export function serveNode<Result>(
  serving: Serving | undefined,
  request: IncomingMessage,
  response: ServerResponse,
  next: () => Result,
): Result {
  if (!serving) return next()
  let grace: NodeJS.Timeout | undefined
  // A response whose client has left emits no event when it is ended.
  const ending = (end: Method): Method =>
    function (...args) {
      clearTimeout(grace)
      serving.end()
      return end.apply(this, args)
    }
  replace(response, 'end', ending, serving.monitor)
  // The request's own 'close' also comes when its body has been read.
  const closed = () => {
    if (response.writableEnded) return serving.end()
    grace = after(GRACE_MS, serving.end, serving.monitor)
    if (!serving.stoppable) return
    const { upgrade, accept } = request.headers
    // `getHeader` does not know the headers that were given to `writeHead` alone.
    const written = Reflect.get(response, '_header')
    serving.clientLeft(staysOpen(upgrade, accept, response.getHeader('content-type'), written))
  }
  if (response.destroyed) closed()
  else response.on('close', safely(closed, serving.monitor))
  emitInScope(request, serving)
  emitInScope(response, serving)
  return serving.enter(next)
}

/** Node.js emits these events in the socket's async context. The innermost scope to ask gets them. */
function emitInScope(emitter: EventEmitter & { [SERVING]?: Serving }, serving: Serving): void {
  const wrapped = SERVING in emitter
  Object.defineProperty(emitter, SERVING, { value: serving, configurable: true })
  if (wrapped) return
  const emitting = (emit: Method): Method =>
    function (event, ...args) {
      const scope =
        IN_SCOPE.has(event) && this.listenerCount(event) > 0 ? emitter[SERVING] : undefined
      return scope
        ? scope.enter(() => emit.call(this, event, ...args))
        : emit.call(this, event, ...args)
    }
  replace(emitter, 'emit', emitting, serving.monitor)
}
