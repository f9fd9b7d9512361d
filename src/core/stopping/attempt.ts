import { within } from '../../base/signals.js'
import { outcomeOf } from '../errors.js'
import type { Execution } from '../life/execution.js'
import type { StopReason } from '../life/stop.js'
import type { CancelResult } from '../types.js'

interface Attempt {
  /** `pause` resolves when the statement ends, or after `ms`. */
  work(signal: AbortSignal, pause: (ms: number) => Promise<void>): Promise<void>
  /** Something has left for the server that may reach the connection at any later time. */
  mayStillHit(): boolean
}

/**
 * A stop names a connection, not a statement. So until `work` is over the connection sends nothing
 * new, and the statement's answer, which would free the connection, is held back. Resolves with the
 * failure of `work`, if it had one.
 */
export async function attemptStop(
  execution: Execution,
  reason: StopReason,
  timeoutMs: number,
  attempt: Attempt,
): Promise<CancelResult | undefined> {
  const outcomeKnown = execution.stopBegan(reason)
  const pause = (ms: number) =>
    new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, ms).unref()
      outcomeKnown.then(() => clearTimeout(timer)).then(resolve)
    })
  const failure = await within(timeoutMs, (signal) => attempt.work(signal, pause)).then(
    () => undefined,
    outcomeOf,
  )
  if (attempt.mayStillHit()) execution.connection?.doom()
  execution.stopEnded()
  // Another attempt may still hold the statement's final state back.
  if (execution.ended) await execution.safe()
  return failure
}

/** What to answer about a statement that has ended. */
export function endingOf({ state, rejection, warning }: Execution): CancelResult {
  if (state === 'cancelled') return { outcome: 'cancelled' }
  if (rejection)
    return { outcome: 'failed', reason: 'the statement was cut off, but may have taken effect' }
  return { outcome: 'finished', ...(state === 'ok' && warning && { reason: warning }) }
}

export const refusal = (reason: string): CancelResult => ({ outcome: 'unsupported', reason })
