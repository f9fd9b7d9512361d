import type { Execution } from '../life/execution.js'
import { abortedSignal } from '../life/scope.js'
import { onAbort } from '../signals.js'
import { cancel, dismiss } from './cancel.js'

/** Ties a statement to its signals, its timeout and the slow threshold. */
export function arm(execution: Execution): void {
  const { recorder, caller, stoppable } = execution
  const { slowMs } = recorder.settings
  if (stoppable && abortedSignal(caller.scope)) {
    dismiss(execution, 'signal')
    return
  }

  const signals = stoppable ? caller.scope?.signals : undefined
  const timeoutMs = stoppable ? (caller.scope?.timeoutMs ?? recorder.settings.timeoutMs) : undefined
  const stop = (reason: 'signal' | 'timeout') => cancel(execution, reason).catch(recorder.report)
  const unsubscribe = signals?.length ? onAbort(signals, () => stop('signal')) : undefined
  const timeout = after(timeoutMs, () => stop('timeout'))
  let reportedSlow = execution.role === 'ignored' || execution.role === 'hidden'
  const reportSlow = () => {
    reportedSlow = true
    recorder.listeners.emit('slow', execution)
  }
  const slow = after(reportedSlow ? undefined : slowMs, reportSlow)

  const disarm = () => {
    unsubscribe?.()
    clearTimeout(timeout)
    clearTimeout(slow)
    // A synchronous driver, or a busy event loop, gives the timer no chance.
    const late = slowMs !== undefined && execution.endedAt - execution.startedAt >= slowMs
    if (late && !reportedSlow) reportSlow()
  }
  execution.disarm = disarm
}

const after = (ms: number | undefined, action: () => void) =>
  ms === undefined || ms === Number.POSITIVE_INFINITY ? undefined : setTimeout(action, ms).unref()
