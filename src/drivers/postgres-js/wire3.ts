// Version 3 keeps its connections in closures, and shows one only to a query's `onexecute`.
import { attempt } from '../../base/hook.js'
import { ignore } from '../../base/wrap.js'
import type { Query, Wire3 } from './internals.js'

/**
 * Call while a connection takes `query`. The driver skips `onexecute` for a query that it describes
 * first, and for a cursor. So for that one test the query seems to be neither.
 */
export function findWire(query: Query, found: (wire: Wire3) => void): void {
  const { options } = query
  const real = { describeFirst: query.describeFirst }
  const cursor = Object.getOwnPropertyDescriptor(query, 'cursorFn')
  // Up to 3.4.7 the query has yet to be written, which takes the first look.
  let looks = query.string === undefined && !options.simple ? 1 : 0
  let restored = false
  const restore = () => {
    if (restored) return
    restored = true
    query.options = options
    Object.defineProperty(query, 'describeFirst', plain(real.describeFirst))
    Object.defineProperty(query, 'cursorFn', cursor ?? plain(undefined))
  }
  Object.defineProperty(query, 'describeFirst', {
    configurable: true,
    set(value) {
      real.describeFirst = value
    },
    get() {
      if (looks-- > 0) return real.describeFirst
      Object.defineProperty(query, 'cursorFn', plain(undefined))
      return false
    },
  })
  query.options = {
    ...options,
    onexecute(wire) {
      restore()
      attempt(() => found(wire))
      if (query.describeFirst || query.cursorFn) return false
      // The driver's own function answers `undefined` for a BEGIN: nothing may be pipelined behind it.
      return options.onexecute ? options.onexecute(wire) : true
    },
  }
  // It is not called if the socket's buffer is full. The server answers later than this.
  queueMicrotask(restore)
}

const plain = (value: unknown) => ({ value, configurable: true, writable: true, enumerable: true })

/** A query of the monitor's own, whose answer nobody needs. */
export function queryLike(query: Query, text: string): Query {
  const Class = query.constructor as new (...args: unknown[]) => Query
  const own = new Class([text], [], () => {}, undefined, { simple: true })
  own.skipped = true
  own.catch(ignore)
  return own
}
