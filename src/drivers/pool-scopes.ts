// A driver calls back in the async context in which the socket was opened. If that were a request's, the
// next request to continue from such a callback would run in its scope, and stop when its client left.

import { shared } from '../base/shared.js'
import { type Method, replace } from '../base/wrap.js'
import { keepScope, outsideScope } from '../core/life/scope.js'

const patched = shared('pool-scopes', () => new WeakSet<object>())

// Not `wrap`, which would keep the taps from wrapping the same methods.
export function patchOnce(
  prototype: object,
  methods: Record<string, (original: Method) => Method>,
): void {
  if (patched.has(prototype)) return
  patched.add(prototype)
  for (const [name, create] of Object.entries(methods))
    if (name in prototype) replace(prototype, name, create)
}

export const opening = (original: Method): Method =>
  function (...args) {
    return outsideScope(() => original.apply(this, args))
  }

export const callingBack = (original: Method): Method =>
  function (...args) {
    const last = args.length - 1
    if (typeof args[last] === 'function') args[last] = keepScope(args[last])
    return original.apply(this, args)
  }
