import type { OpenScope, ScopeOptions } from '../life/scope.js'
import type { Core } from './core.js'
import type { Recorder } from './recorder.js'

/** What taps and the package's other entry points need of a monitor, beyond its public methods. */
export interface Internal extends Core {
  /** Returns `undefined` once the monitor is closed, and if it fails. */
  openScope(options: ScopeOptions): OpenScope | undefined
}

export const INTERNAL = Symbol.for('sql-monitor.internal.5')

const behind = (monitor: unknown) => (monitor as { [INTERNAL]?: Internal } | null)?.[INTERNAL]

/** `undefined` for anything but a monitor. */
export const recorderOf = (monitor: unknown): Recorder | undefined => behind(monitor)?.recorder

export function internalOf(monitor: unknown, caller: string): Internal {
  const internal = behind(monitor)
  if (!internal) throw new TypeError(`sql-monitor: ${caller} needs what sqlMonitor() returned.`)
  return internal
}
