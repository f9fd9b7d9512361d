// Express 4 ignores the promise of a handler, so a rejection ends the process. A client that leaves must
// not be able to do that through the statements that we stop.
import type { IncomingMessage } from 'node:http'
import { shared } from '../core/shared.js'
import { type Method, ownerOf, wrap } from '../drivers/wrap.js'

interface Express4Request extends IncomingMessage {
  app?: { _router?: { stack?: object[] } }
}

const followed = shared('express4.handlers', () => new WeakMap<object, Handlers>())

/** The promises of one request's handlers. While its client stays, they are left as Express leaves them. */
class Handlers {
  readonly #report: (error: unknown) => void
  #promises: Promise<unknown>[] | undefined = []

  constructor(report: (error: unknown) => void) {
    this.#report = report
  }

  add(promise: Promise<unknown>): void {
    if (this.#promises) this.#promises.push(promise)
    else promise.catch((error) => error?.name === 'AbortError' || this.#report(error))
  }

  clientLeft(): void {
    const promises = this.#promises ?? []
    this.#promises = undefined
    for (const promise of promises) this.add(promise)
  }
}

const notingPromises = (handleRequest: Method): Method =>
  function (this: { handle: Method }, request: object, ...rest: unknown[]) {
    const handlers = followed.get(request)
    const { handle } = this
    // Four arguments make an error handler, which is skipped here.
    if (!handlers || handle.length > 3) return handleRequest.call(this, request, ...rest)
    const noting = (...args: unknown[]) => {
      const result = handle(...args)
      if (result instanceof Promise) handlers.add(result)
      return result
    }
    return handleRequest.call(Object.create(this, { handle: { value: noting } }), request, ...rest)
  }

/** `undefined` for any other framework. */
export function express4Handlers(
  request: Express4Request,
  report: (error: unknown) => void,
): Handlers | undefined {
  const layers = ownerOf(request.app?._router?.stack?.[0], 'handle_request')
  if (!layers) return undefined
  wrap(layers, 'handle_request', notingPromises)
  const handlers = followed.get(request) ?? new Handlers(report)
  followed.set(request, handlers)
  return handlers
}
