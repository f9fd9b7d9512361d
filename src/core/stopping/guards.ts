import type { Execution } from '../life/execution.js'
import { abortedSignal } from '../life/scope.js'
import type { Settings } from '../settings.js'
import { after, onAbort } from '../signals.js'
import { cancel } from './cancel.js'

/** Ties a statement to its signals and its timeout. Returns a function that unties it. */
export function guard(execution: Execution, settings: Settings): (() => void) | undefined {
  const { scope } = execution.caller
  if (!execution.stoppable) return undefined
  if (abortedSignal(scope)) {
    execution.dismiss('signal')
    return undefined
  }
  const stop = (reason: 'signal' | 'timeout') =>
    cancel(execution, reason, settings.cancelTimeoutMs).catch((error) =>
      execution.owner.report(error),
    )
  const unsubscribe = scope?.signals.length
    ? onAbort(scope.signals, () => stop('signal'))
    : undefined
  const timer = after(scope?.timeoutMs ?? settings.timeoutMs, () => stop('timeout'))
  return () => {
    unsubscribe?.()
    clearTimeout(timer)
  }
}
