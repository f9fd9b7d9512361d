import type { Connection } from '../life/connection.js'
import type { Execution } from '../life/execution.js'
import type { StopReason } from '../life/stop.js'
import type { CancelResult } from '../types.js'
import { attemptStop, endingOf, refusal } from './attempt.js'

const FIRST_RESEND_MS = 25
const COMMITS = new Set(['commit', 'end'])
const CROWDED = 'other statements are pipelined on this connection, and a cancel could hit them'

/** Cancels of one statement share one attempt. */
const underWay = new WeakMap<Execution, Promise<CancelResult>>()

/** Stops a statement wherever it is, within `timeoutMs`. Never rejects. */
export async function cancel(
  execution: Execution,
  reason: StopReason,
  timeoutMs: number,
): Promise<CancelResult> {
  execution.checkSight()
  const { connection, caller, text } = execution
  if (caller.setUp) return refusal('a connection’s set-up is never cancelled')
  if (!execution.stoppable) return refusal('a rollback or other clean-up is never cancelled')
  // A cancel would only cut its wait for a standby short, and the write would stand unreplicated.
  if (reason !== 'operator' && execution.sentAt !== 0 && COMMITS.has(text.verb)) {
    return refusal('only an operator cancels a COMMIT that was sent')
  }
  if (execution.ended) return underWay.get(execution) ?? endingOf(execution)
  if (!connection || execution.idle) {
    execution.dismiss(reason)
    return { outcome: 'cancelled' }
  }

  let attempt = underWay.get(execution)
  if (!attempt) {
    attempt = interrupt(execution, connection, reason, timeoutMs).finally(() =>
      underWay.delete(execution),
    )
    underWay.set(execution, attempt)
  }
  const result = await attempt
  if (reason !== 'operator' && !execution.ended) giveUp(execution, connection, reason, result)
  return result
}

async function interrupt(
  execution: Execution,
  connection: Connection,
  reason: StopReason,
  timeoutMs: number,
): Promise<CancelResult> {
  const { driver } = connection
  if (!driver.cancel) return refusal(driver.limitation ?? 'this driver cannot cancel')
  if (driver.isCrowded?.(execution)) return refusal(CROWDED)
  let unsettled = 0
  let accepted = false
  const request = {
    subject: execution,
    sending() {
      execution.stopReached('requested')
      connection.cancelLeft()
      unsettled++
    },
    settled(arrived = true) {
      if (!arrived) connection.cancelSpent()
      accepted ||= arrived
      unsettled--
    },
    stopped: () => execution.stopReached('stopped'),
  }

  const failure = await attemptStop(execution, reason, timeoutMs, {
    async work(signal, pause) {
      // The server drops a cancel that overtakes its statement, so it is sent again.
      for (let ms = FIRST_RESEND_MS; !execution.ended && !signal.aborted; ms *= 2) {
        await driver.cancel?.({ ...request, signal })
        await pause(ms)
      }
    },
    mayStillHit: () => unsettled > 0,
  })
  if (execution.ended) return endingOf(execution)
  if (failure && !accepted) return failure
  return {
    outcome: 'failed',
    reason: `the statement was still running ${timeoutMs} ms after the cancel`,
  }
}

/** After a signal or a timeout the caller is let go, even though the cancel did not work. */
function giveUp(
  execution: Execution,
  { driver }: Connection,
  reason: StopReason,
  why: CancelResult,
) {
  if (driver.close && !driver.isCrowded?.(execution)) {
    const doubt = 'The connection was closed, and the server may still complete the statement'
    execution.abandon(reason, new Error(`${doubt}. It could not be cancelled: ${why.reason}.`))
  } else if (execution.text.effect === 'read') {
    // A write is waited for instead, since it may yet commit.
    execution.leaveRunning(reason)
  }
}
