import type { LiteralOptions } from '../../sql/dialect.js'
import { nextSerial } from '../ids.js'
import type { Recorder } from '../recorder.js'
import type { Blocker, Diagnosed } from '../types.js'
import type { Execution } from './execution.js'
import { Loan } from './loan.js'
import type { Caller } from './scope.js'

export type Zone = Pick<LiteralOptions, 'timeZone' | 'datesInUtc'>

export interface Address {
  readonly host?: string | undefined
  readonly port?: number | undefined
  readonly database?: string | undefined
}

/** Gets plans from a server. It holds no connection, so a sample may keep it. */
export type Explainer = (sql: string, signal: AbortSignal, timeoutMs: number) => Promise<string>

export type ServerDiagnosis = Pick<Diagnosed, 'waitEventType' | 'waitEvent' | 'blockedBy'> & {
  blockers: Omit<Blocker, 'shape'>[]
}

export interface CancelRequest {
  readonly execution: Execution
  /** Aborts when the time for this cancel is up. */
  readonly signal: AbortSignal
  /** Call just before the request leaves: from then on it may hit the connection at any time. */
  sending(): void
  /** Call once the server has dealt with the request. */
  settled(): void
}

/** One connection to a database. Each driver extends this with what it can do. */
export class Session {
  /** Why a running statement cannot be cancelled here, if `cancel` is missing. */
  readonly limitation: string
  /** A cancel may still be on its way, so the connection must run nothing more. */
  doomed = false
  /** The monitor has closed this connection. */
  discarded = false
  transaction: OpenTransaction | undefined = undefined
  /** Who gets the statements that nobody announces, such as an adapter's own BEGIN. */
  lease: { readonly recorder: Recorder; readonly caller: Caller } | undefined = undefined
  /** The wait for this connection, until its first statement takes it over. */
  waitedMs = 0
  pool: object | undefined = undefined
  /** The server goes on with a stream while nobody reads it. */
  streamsAhead = false
  /** A statement may be over when the call that sends it returns. */
  synchronous = false
  readonly loan = new Loan()
  /** While above 0, what is sent prepares the connection, and belongs to no request. */
  settingUp = 0

  constructor(limitation = '') {
    this.limitation = limitation
  }

  get backendPid(): number | undefined {
    return undefined
  }

  get address(): Address {
    return {}
  }

  get zone(): Zone {
    return UNKNOWN_ZONE
  }

  get explainer(): Explainer | undefined {
    return undefined
  }

  /** Other statements are already on the wire, and a cancel or a close could hit them. */
  isCrowded(_execution: Execution): boolean {
    return false
  }

  isCancelError(_error: unknown): boolean {
    return true
  }

  /** The driver gave the caller this error, but the server goes on with the statement. */
  outlives?(execution: Execution, error: unknown): boolean
  /** The statement was killed while it wrote to a table that cannot roll back. */
  keepsChanges(_execution: Execution): boolean {
    return false
  }

  /** While held, the connection sends no further statement. Holds nest. */
  hold?(): void
  release?(): void
  /** Sends one request to cancel what the connection runs. */
  cancel?(request: CancelRequest): Promise<void>
  /** Ends the connection on the server, unless `stillWanted` says no at the last moment. */
  terminate?(subject: Execution, stillWanted: () => boolean, signal: AbortSignal): Promise<void>
  diagnose?(subject: Execution, signal: AbortSignal): Promise<ServerDiagnosis>
  /** Closes the socket, without an error that the application would have to listen for. */
  close?(): void

  discard(): void {
    if (this.discarded || !this.close) return
    this.discarded = true
    this.endTransaction()
    this.close()
  }

  /** The monitor has stopped or refused a statement that was meant for this connection. */
  interrupt(recorder: Recorder): void {
    this.loan.interrupted = true
    if ((this.pool && this.close) || this.discarded || !this.loan.mayHoldState) return
    recorder.warn(
      'a statement was stopped on a connection that may still hold its caller’s role, settings or ' +
        'locks, and whose pool the monitor does not know. Clean up inside ' +
        'monitor.run({ inherit: false }), or pass the pool to monitor.watch(pool).',
    )
  }

  /** Call just before the pool gets the connection back. It is closed unless it is known to be clean. */
  returnToPool(): void {
    const { loan, transaction } = this
    const open = transaction !== undefined && !transaction.rollingBack
    if (loan.interrupted && (open || loan.mayHoldState)) this.discard()
    loan.reset()
    this.settingUp = 0
  }

  /** Counts the wait for this connection towards the first statement on it. */
  passWaitTo(execution: Execution): void {
    if (execution.caller.setUp) return
    execution.startedAt -= this.waitedMs
    this.waitedMs = 0
  }

  beginTransaction(first: Execution): void {
    this.transaction ??= new OpenTransaction(this, first)
    first.transaction = this.transaction
  }

  endTransaction(): void {
    this.transaction?.recorder.transactions.delete(this.transaction)
    this.transaction = undefined
  }
}

export const UNKNOWN_ZONE: Zone = { timeZone: null }

export class OpenTransaction {
  readonly serial = nextSerial()
  readonly session: Session
  readonly recorder: Recorder
  readonly caller: Caller
  readonly startedAt: number
  last: Execution
  /** The monitor has sent a ROLLBACK in place of a COMMIT that it stopped. */
  rollingBack = false

  constructor(session: Session, first: Execution) {
    this.session = session
    this.recorder = first.recorder
    this.caller = first.caller
    this.startedAt = first.sentAt
    this.last = first
    this.recorder.transactions.add(this)
  }
}
