import { shared } from '../../base/shared.js'
import { instanceOf } from './instance.js'
import { type Backend, isVersion4, type Query, sightOf, WIRE4_PARTS } from './internals.js'
import type { Tap } from './tap.js'
import { Tap3 } from './tap3.js'
import { Tap4 } from './tap4.js'

const taps = shared('postgres-js.taps', () => new WeakMap<Backend, Tap>())

export function tapAt(backend: Backend | null): Tap | undefined {
  const tap = backend ? taps.get(backend) : undefined
  return tap?.backendPid === backend?.pid ? tap : undefined
}

/** Taps the connection that is taking `query`, if it can. */
export function newTap(query: Query, backend: Backend): Tap | undefined {
  if (isVersion4(query) && !sightOf(query).has(query.connection, WIRE4_PARTS, 'stop'))
    return undefined
  const instance = instanceOf(query)
  const tap = isVersion4(query)
    ? new Tap4(instance, backend, query.connection)
    : new Tap3(instance, backend, query)
  taps.get(backend)?.gone()
  taps.set(backend, tap)
  return tap
}
