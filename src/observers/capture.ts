import type { Execution } from '../core/life/execution.js'
import { currentScope, EMPTY_SCOPE, inScope, type ScopeObserver } from '../core/life/scope.js'
import { statementOf } from '../core/life/views.js'
import type { Recorder } from '../core/recorder.js'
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
  recorder: Recorder,
  fn: () => unknown,
  threshold: number,
): Promise<Capture> {
  const seen = new Map<Execution, Statement | undefined>()
  const repeats = new Repeats(threshold)
  let open = true
  const observer: ScopeObserver = {
    started(execution) {
      if (open && execution.recorder === recorder) seen.set(execution, undefined)
    },
    ended(execution) {
      if (!seen.has(execution)) return
      const statement = statementOf(execution)
      seen.set(execution, statement)
      repeats.add(execution, statement)
    },
  }
  const outer = currentScope() ?? EMPTY_SCOPE
  try {
    const result = await inScope({ ...outer, observers: [...outer.observers, observer] }, fn)
    const statements = Array.from(seen, ([execution, ended]) => ended ?? statementOf(execution))
    return { result, statements, nPlusOne: repeats.nPlusOne, duplicates: repeats.duplicates }
  } finally {
    // Sockets and timers that were made inside keep the scope alive.
    open = false
    seen.clear()
    repeats.clear()
  }
}
