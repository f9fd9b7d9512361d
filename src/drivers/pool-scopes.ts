// A driver calls back in the async context in which the socket was opened. If that were a request's, the
// next request to continue from such a callback would run in its scope, and stop when its client left.
import { keepScope, outsideScope } from '../core/life/scope.js'
import { shared } from '../core/shared.js'
import { isMysql2Loaded, isPgLoaded, loadMysql2, loadPg } from './optional.cjs'
import { type Method, ownerOf } from './wrap.js'

const patched = shared('pool-scopes', () => new WeakSet<object>())

/** Covers the pools that no statement has led the monitor to yet, and those that it does not monitor. */
export function keepScopesOutOfPools(): void {
  const pg = isPgLoaded() && ownerOf(loadPg()?.Pool.prototype, 'newClient')
  const mysql2 = isMysql2Loaded() && ownerOf(loadMysql2()?.Pool?.prototype, 'getConnection')
  if (pg) patch(pg, { newClient: opening, connect: callingBack, query: callingBack })
  if (mysql2) patch(mysql2, { getConnection: lending, query: callingBack, execute: callingBack })
}

// Not `wrap`, which would keep the taps from wrapping the same methods.
function patch(prototype: object, methods: Record<string, (original: Method) => Method>): void {
  if (patched.has(prototype)) return
  patched.add(prototype)
  for (const [name, create] of Object.entries(methods))
    Reflect.set(prototype, name, create(Reflect.get(prototype, name)))
}

const opening = (original: Method): Method =>
  function (...args) {
    return outsideScope(() => original.apply(this, args))
  }

const callingBack = (original: Method): Method =>
  function (...args) {
    const last = args.length - 1
    if (typeof args[last] === 'function') args[last] = keepScope(args[last])
    return original.apply(this, args)
  }

/** A pool that has a tap of its own does this there, and must get its own callbacks back. */
function lending(original: Method): Method {
  const scoped = callingBack(opening(original))
  return function (...args) {
    return (Object.hasOwn(this, 'getConnection') ? original : scoped).apply(this, args)
  }
}
