import { messageOf, StatementCancelledError } from '../errors.js'
import type { StatementState } from '../types.js'
import type { Driver } from './driver.js'
import type { Facts, Thrown } from './facts.js'

/** `orm` is a stop that the ORM makes itself, and reports to its caller itself. */
export type StopReason = 'operator' | 'timeout' | 'signal' | 'orm'

/** How far a stop has come, which decides what the statement's end means. A later one outranks an earlier. */
const PROGRESS = [
  /** Nothing has reached the server, so whatever ends the statement is not our doing. */
  'intended',
  /** A cancel request has left, so the server's "cancelled" error is ours. */
  'requested',
  /** The server was told to end its session. */
  'terminated',
  /** It is known to have stopped, whatever the driver answers. */
  'stopped',
  /** Its connection was closed from this side, and the server's answer will never be known. */
  'abandoned',
] as const
export type StopProgress = (typeof PROGRESS)[number]

export interface Verdict {
  state: StatementState
  failure: Thrown | undefined
  rejection: Thrown | undefined
}

/** The attempts to stop one statement. Only that statement's `Execution` has it. */
export class Stop {
  #reason: StopReason
  #progress: StopProgress = 'intended'
  #attempts = 0
  readonly #deferred: (() => void)[] = []
  #wake = () => {}
  readonly #outcome = new Promise<void>((resolve) => {
    this.#wake = resolve
  })

  constructor(reason: StopReason) {
    this.#reason = reason
  }

  get progress(): StopProgress {
    return this.#progress
  }

  get underWay(): boolean {
    return this.#attempts > 0
  }

  /** An attempt that is under way keeps its reason. */
  askedBy(reason: StopReason): void {
    if (!this.underWay) this.#reason = reason
  }

  advance(progress: StopProgress): void {
    if (PROGRESS.indexOf(progress) > PROGRESS.indexOf(this.#progress)) this.#progress = progress
  }

  begin(): Promise<void> {
    this.#attempts++
    return this.#outcome
  }

  defer(answer: () => void): void {
    this.#deferred.push(answer)
  }

  statementEnded(): void {
    this.#wake()
  }

  /** After the last attempt, returns the answers that were held back. */
  end(statementEnded: boolean): (() => void)[] | undefined {
    if (--this.#attempts > 0) return undefined
    if (!statementEnded) this.#progress = 'intended'
    return this.#deferred.splice(0)
  }

  /** The final state of a statement that has ended, and its caller's error. */
  verdict(statement: Facts, driver: Driver | undefined, abort: Thrown | undefined): Verdict {
    const { state, failure } = statement
    const meaning = this.#meaning(statement, driver)
    if (meaning === 'own end') return { state, failure, rejection: undefined }
    const confirmed = meaning === 'stopped'
    const error = callerError(abort, this.#reason, confirmed, failure?.error)
    return {
      state: confirmed ? 'cancelled' : state,
      failure: typeof meaning === 'string' ? failure : { error: meaning },
      rejection: this.#reason === 'orm' ? undefined : { error },
    }
  }

  /** An `Error` says why a stop is in doubt. */
  #meaning(
    statement: Facts,
    driver: Driver | undefined,
  ): 'stopped' | 'own end' | 'unknown' | Error {
    const { failure, text, transaction } = statement
    const progress = this.#progress
    if (progress === 'abandoned') return 'unknown'
    if (!failure) return progress === 'stopped' ? 'stopped' : 'own end'
    const refused = driver?.isCancelError?.(failure.error) ?? driver !== undefined
    if ((refused || progress === 'terminated') && driver?.keepsChanges?.(statement)) {
      return new Error(
        'The statement was stopped, but rows may have changed: its table is not known to roll back',
      )
    }
    if (progress === 'stopped' || (refused && progress !== 'intended')) return 'stopped'
    if (progress !== 'terminated') return 'own end'
    const cannotCommit =
      text.effect === 'read' ||
      text.access === 'read' ||
      (transaction !== undefined && text.effect !== 'commit')
    const doubt = 'The connection was terminated, and the statement may have taken effect'
    return cannotCommit ? 'stopped' : new Error(`${doubt}: ${messageOf(failure.error)}`)
  }
}

/** `abort` holds the reason of a signal that asked for the stop too. */
export function callerError(
  abort: Thrown | undefined,
  reason: StopReason,
  confirmed: boolean,
  cause?: unknown,
): unknown {
  if (abort) return abort.error
  return new StatementCancelledError(reason === 'timeout' ? reason : 'operator', {
    cause,
    confirmed,
  })
}
