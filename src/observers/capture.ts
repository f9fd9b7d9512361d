import type { Facts, ScopeObserver } from '../core/life/facts.js'
import { currentScope, EMPTY_SCOPE, inScope } from '../core/life/scope.js'
import { statementOf } from '../core/life/views.js'
import type { Settings } from '../core/settings.js'
import type { Finding, Statement } from '../core/types.js'
import { Repeats } from './repeats.js'

export interface Capture<Result = unknown> {
  result: Result
  /** In the order they started. */
  statements: Statement[]
  /** Shapes that were read again and again with different values. */
  nPlusOne: Finding[]
  /** Statements that ran more than once with the same values. */
  duplicates: Finding[]
}

export async function capture(
  settings: Settings,
  fn: () => unknown,
  threshold: number,
): Promise<Capture> {
  const seen = new Map<Facts, Statement | undefined>()
  const repeats = new Repeats(settings, threshold)
  let open = true
  const observer: ScopeObserver = {
    monitor: settings.monitor,
    started(facts) {
      if (open) seen.set(facts, undefined)
    },
    ended(facts) {
      if (!seen.has(facts)) return
      const statement = statementOf(facts, settings)
      seen.set(facts, statement)
      repeats.add(facts, statement)
    },
  }
  const outer = currentScope() ?? EMPTY_SCOPE
  try {
    const result = await inScope({ ...outer, observers: [...outer.observers, observer] }, fn)
    const statements = Array.from(seen, ([facts, ended]) => ended ?? statementOf(facts, settings))
    return { result, statements, nPlusOne: repeats.nPlusOne, duplicates: repeats.duplicates }
  } finally {
    // Sockets and timers that were made inside keep the scope alive.
    open = false
    seen.clear()
    repeats.clear()
  }
}
