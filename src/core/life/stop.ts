import { messageOf, StatementCancelledError } from '../errors.js'
import type { CancelResult } from '../types.js'
import type { Execution } from './execution.js'
import { abortedSignal } from './scope.js'

/** `orm` is a stop that the ORM makes itself, and reports to its caller itself. */
export type StopReason = 'operator' | 'timeout' | 'signal' | 'orm'

/** What has been done to stop a statement, which decides what its end means. */
export class Stopping {
  reason: StopReason
  /** Cancels and terminations under way. */
  active = 0
  /** Answers that wait for them. */
  readonly deferred: (() => void)[] = []
  cancel: Promise<CancelResult> | undefined
  /** A cancel request has left, so the server's "cancelled" error is ours. */
  requested = false
  /** The statement is known to have stopped, whatever the driver answers. */
  stopped = false
  /** Its connection was ended on the server. */
  terminated = false
  /** Its connection was closed from this side, and the server's answer will never be known. */
  abandoned = false
  readonly #waiters = new Set<() => void>()

  constructor(reason: StopReason) {
    this.reason = reason
  }

  static of(execution: Execution, reason: StopReason): Stopping {
    execution.stopping ??= new Stopping(reason)
    if (!execution.stopping.active) execution.stopping.reason = reason
    return execution.stopping
  }

  /** Resolves when the statement ends, or after `ms`. */
  pause(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const done = () => {
        clearTimeout(timer)
        this.#waiters.delete(done)
        resolve()
      }
      const timer = setTimeout(done, ms).unref()
      this.#waiters.add(done)
    })
  }

  wake(): void {
    for (const waiter of this.#waiters) waiter()
  }

  /** Sets the final state of a statement that has ended, and its caller's error. */
  conclude(execution: Execution): void {
    const { failure, session, text, transaction } = execution
    const refused = failure !== undefined && session?.isCancelError(failure.error) === true
    const cutOff = this.terminated && failure !== undefined
    const cannotCommit =
      text.effect === 'read' || (transaction !== undefined && text.effect !== 'commit')
    const partial = (cutOff || refused) && session?.keepsChanges(execution) === true
    const confirmed =
      !this.abandoned &&
      !partial &&
      (this.stopped || (this.requested && refused) || (cutOff && (refused || cannotCommit)))

    if (confirmed) execution.state = 'cancelled'
    else if (partial) {
      const doubt =
        'The statement was stopped, but rows may have changed: its table is not known to roll back'
      execution.failure = { error: new Error(doubt) }
    } else if (cutOff) {
      const doubt = 'The connection was terminated, and the statement may have taken effect'
      execution.failure = { error: new Error(`${doubt}: ${messageOf(failure.error)}`) }
    }
    if (this.reason !== 'orm' && (confirmed || partial || cutOff || this.abandoned)) {
      execution.rejection = { error: this.errorFor(execution, confirmed, failure?.error) }
    }
  }

  errorFor(execution: Execution, confirmed: boolean, cause?: unknown): unknown {
    const signal = abortedSignal(execution.caller.scope)
    if (signal) return signal.reason
    const reason = this.reason === 'timeout' ? 'timeout' : 'operator'
    return new StatementCancelledError(reason, { cause, confirmed })
  }
}
