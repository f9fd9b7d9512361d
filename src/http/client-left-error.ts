// A client must not be able to end the process by leaving. The error that its statements get spreads to
// promises and streams that the monitor never sees, so it is recognised where Node.js reports it.
import { hook } from '../base/hook.js'
import { shared } from '../base/shared.js'
import type { Method } from '../base/wrap.js'

/** The standard name, TypeORM's and Sequelize's. */
const CAUSES = ['cause', 'driverError', 'original']
const MAX_CAUSES = 5
const FATAL = new Set(['unhandledRejection', 'uncaughtException', 'uncaughtExceptionMonitor'])

const own = shared('client-left', () => ({
  errors: new WeakSet<object>(),
  promises: new WeakSet<object>(),
  emit: undefined as Method | undefined,
}))

/** The error for the statements of a request whose client has left. Nobody needs to catch it. */
export function clientLeftError(): Error {
  const error = new DOMException('The client closed the connection.', 'AbortError')
  own.errors.add(error)
  if (process.versions.bun && !own.emit) process.on('unhandledRejection', rethrowOthers)
  // Another library may have put an earlier `emit` back.
  if (process.emit !== own.emit) {
    own.emit = hook(process.emit as Method, withoutOwnErrors)
    process.emit = own.emit
  }
  return error
}

/** Bun does not call `process.emit`. With a listener, it no longer ends the process by itself. */
function rethrowOthers(error: unknown): void {
  if (process.listenerCount('unhandledRejection') === 1 && !isOwn(error, MAX_CAUSES)) throw error
}

/** A listener would not do: its presence changes what Node.js does with the application's own errors. */
const withoutOwnErrors = (emit: Method): Method =>
  function (event, ...args) {
    if (event === 'rejectionHandled' && own.promises.has(args[0])) return true
    if (!FATAL.has(event) || !isOwn(args[0], MAX_CAUSES)) return emit.call(this, event, ...args)
    if (event === 'unhandledRejection' && args[1] instanceof Object) own.promises.add(args[1])
    return true
  }

/** Streams and ORMs wrap an error in their own, and `Promise.any` gathers several. */
function isOwn(error: unknown, depth: number): boolean {
  if (typeof error !== 'object' || error === null || depth === 0) return false
  if (own.errors.has(error)) return true
  if (error instanceof AggregateError && error.errors.length > 0)
    return error.errors.every((each) => isOwn(each, depth - 1))
  return CAUSES.some((name) =>
    isOwn(Object.getOwnPropertyDescriptor(error, name)?.value, depth - 1),
  )
}
