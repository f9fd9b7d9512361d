import { outcomeOf } from '../errors.js'
import type { Execution } from '../life/execution.js'
import type { OpenTransaction, Session } from '../life/session.js'
import { Stopping, type StopReason } from '../life/stop.js'
import { within } from '../signals.js'
import type { CancelResult } from '../types.js'

const FIRST_RESEND_MS = 25
const COMMITS = new Set(['commit', 'end'])
const CROWDED = 'other statements are pipelined on this connection, and a cancel could hit them'

/** Stops a statement wherever it is. Never rejects. */
export async function cancel(execution: Execution, reason: StopReason): Promise<CancelResult> {
  if (execution.caller.setUp) return refusal('a connection’s set-up is never cancelled')
  if (!execution.stoppable) return refusal('a rollback or other clean-up is never cancelled')
  // A cancel would only cut its wait for a standby short, and the write would stand unreplicated.
  if (reason !== 'operator' && execution.sentAt !== 0 && COMMITS.has(execution.text.verb)) {
    return refusal('only an operator cancels a COMMIT that was sent')
  }
  const stopping = Stopping.of(execution, reason)
  const { session, closeStream } = execution
  // Closing a cursor completes its statement, so only a read is stopped that way.
  const idleStream = closeStream && execution.text.effect === 'read' && !session?.streamsAhead
  if (!session || execution.state === 'waiting' || (idleStream && !stopping.active)) {
    dismiss(execution, reason)
    closeStream?.()
    return { outcome: 'cancelled' }
  }

  stopping.cancel ??= interrupt(execution, session, stopping).finally(() => {
    stopping.cancel = undefined
  })
  const result = await stopping.cancel
  if (result.outcome === 'cancelled') execution.closeStream?.()
  if (reason !== 'operator' && !execution.ended) abandon(execution, session, reason, result)
  return result
}

/** Ends a statement that the server is not working on. */
export function dismiss(execution: Execution, reason: StopReason): void {
  const { withdraw } = execution
  Stopping.of(execution, reason).stopped = true
  execution.succeed()
  if (execution.rejection) execution.reject?.(execution.rejection.error)
  withdraw?.()
}

async function interrupt(execution: Execution, session: Session, stopping: Stopping) {
  if (!session.cancel) return refusal(session.limitation)
  if (session.isCrowded(execution)) return refusal(CROWDED)
  const { cancelTimeoutMs } = execution.recorder.settings
  let unsettled = 0
  let accepted = false

  const failure = await holding(execution, session, stopping, async () => {
    const sending = () => {
      stopping.requested = true
      unsettled++
    }
    const settled = () => {
      accepted = true
      unsettled--
    }
    try {
      return await within(cancelTimeoutMs, async (signal) => {
        // The server drops a cancel that overtakes its statement, so it is sent again.
        for (let ms = FIRST_RESEND_MS; !execution.ended && !signal.aborted; ms *= 2) {
          await session.cancel?.({ execution, signal, sending, settled })
          if (!execution.ended) await stopping.pause(ms)
        }
      })
    } finally {
      if (unsettled > 0) session.doomed = true
      if (!execution.ended) {
        stopping.requested = false
        stopping.stopped = false
      }
    }
  })
  if (execution.ended) return ending(execution)
  const reason = `the statement was still running ${cancelTimeoutMs} ms after the cancel`
  return accepted || !failure ? ({ outcome: 'failed', reason } as const) : failure
}

/** After a signal or a timeout the caller is let go, even though the cancel did not work. */
function abandon(execution: Execution, session: Session, reason: StopReason, why: CancelResult) {
  const stopping = Stopping.of(execution, reason)
  if (session.close && !session.isCrowded(execution)) {
    stopping.abandoned = true
    const doubt = 'The connection was closed, and the server may still complete the statement'
    execution.fail(new Error(`${doubt}. It could not be cancelled: ${why.reason}.`))
    session.discard()
    execution.deliver(() => execution.reject?.(execution.rejection?.error))
  } else if (execution.text.effect === 'read') {
    // A write is waited for instead, since it may yet commit.
    execution.reject?.(stopping.errorFor(execution, false))
  }
}

export async function terminateStatement(execution: Execution): Promise<CancelResult> {
  const { session } = execution
  if (!session || execution.state === 'waiting') return cancel(execution, 'operator')
  if (!session.terminate) return refusal(session.limitation || 'this driver cannot terminate')
  const stopping = Stopping.of(execution, 'operator')
  const { cancelTimeoutMs } = execution.recorder.settings
  const stillWanted = () => {
    if (execution.ended) return false
    stopping.terminated = true
    session.doomed = true
    return true
  }
  const failure = await holding(execution, session, stopping, () =>
    within(cancelTimeoutMs, async (signal) => {
      await session.terminate?.(execution, stillWanted, signal)
      if (!execution.ended) await stopping.pause(cancelTimeoutMs)
    }),
  )
  if (execution.ended) return ending(execution)
  stopping.terminated = false
  return failure ?? { outcome: 'failed', reason: 'the connection is still open' }
}

export async function terminateTransaction(transaction: OpenTransaction): Promise<CancelResult> {
  const { session, last, recorder } = transaction
  if (!last.ended) {
    const result = await terminateStatement(last)
    if (result.outcome !== 'finished' || !recorder.transactions.has(transaction)) return result
  }
  if (!session.terminate) return refusal(session.limitation || 'this driver cannot terminate')
  let sent = false
  const stillWanted = () => {
    sent = session.transaction === transaction
    return sent
  }
  session.hold?.()
  try {
    await within(recorder.settings.cancelTimeoutMs, async (signal) =>
      session.terminate?.(transaction.last, stillWanted, signal),
    )
    return { outcome: sent ? 'cancelled' : 'finished' }
  } catch (error) {
    return outcomeOf(error)
  } finally {
    if (sent) session.discard()
    session.release?.()
  }
}

/**
 * A cancel names a connection, not a statement. So until `work` is over the connection sends nothing
 * new, and the statement's answer, which would free the connection, is held back.
 */
async function holding(
  execution: Execution,
  session: Session,
  stopping: Stopping,
  work: () => Promise<unknown>,
): Promise<CancelResult | undefined> {
  session.hold?.()
  stopping.active++
  execution.state = 'cancelling'
  const failure = await work().then(() => undefined, outcomeOf)
  const { recorder, ended } = execution
  if (--stopping.active === 0) {
    if (ended) recorder.finish(execution)
    else execution.state = 'running'
    for (const answer of stopping.deferred.splice(0)) recorder.attempt(answer)
  }
  recorder.attempt(() => session.release?.())
  if (ended) await new Promise<void>((resolve) => execution.deliver(resolve))
  return failure
}

function ending({ state, rejection, warning }: Execution): CancelResult {
  if (state === 'cancelled') return { outcome: 'cancelled' }
  if (!rejection)
    return { outcome: 'finished', ...(state === 'ok' && warning && { reason: warning }) }
  return {
    outcome: 'failed',
    reason: 'the statement was cut off, but may have taken effect',
  }
}

const refusal = (reason: string): CancelResult => ({ outcome: 'unsupported', reason })
