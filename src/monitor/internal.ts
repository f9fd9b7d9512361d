import type { Core } from '../core/core.js'
import type { ScopeOpener } from './scopes.js'

/** What the package's other entry points need of a monitor, beyond its public methods. */
export interface Internal {
  readonly core: Core
  readonly openScope: ScopeOpener
}

export const INTERNAL = Symbol.for('sql-monitor.internal.3')

export function internalOf(monitor: unknown, caller: string): Internal {
  const internal = (monitor as { [INTERNAL]?: Internal } | null | undefined)?.[INTERNAL]
  if (!internal) throw new TypeError(`sql-monitor: ${caller} needs what sqlMonitor() returned.`)
  return internal
}
