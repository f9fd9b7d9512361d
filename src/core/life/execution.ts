import { performance } from 'node:perf_hooks'
import type { Decoder, Parameters } from '../../sql/fill.js'
import { nextSerial } from '../ids.js'
import type { Recorder } from '../recorder.js'
import type { StatementState } from '../types.js'
import type { Caller } from './scope.js'
import type { OpenTransaction, Session } from './session.js'
import type { SqlText } from './sql-text.js'
import type { Stopping } from './stop.js'

/**
 * - `counted`: listed, timed and announced.
 * - `ignored`: only listed.
 * - `wait`: a transaction's wait for a connection. Listed, and counted unless it is dropped.
 * - `hidden`: a wait with no SQL to show. Signals and timeouts still end it.
 */
export type Role = 'counted' | 'ignored' | 'wait' | 'hidden'

/** Anything can be thrown, `undefined` too. */
export interface Thrown {
  readonly error: unknown
}

/** The live record of one statement. Taps report to it; users see copies of it, as `Statement`. */
export class Execution {
  readonly serial = nextSerial()
  readonly recorder: Recorder
  readonly text: SqlText
  values: Parameters
  readonly caller: Caller
  readonly role: Role
  decode: Decoder | undefined = undefined

  state: StatementState = 'waiting'
  startedAt = performance.now()
  /** 0 until the statement goes to the server. */
  sentAt = 0
  /** 0 until its outcome is known. `state` follows once no cancel is under way. */
  endedAt = 0
  session: Session | undefined = undefined
  transaction: OpenTransaction | undefined = undefined
  pool: object | undefined = undefined
  rows: number | undefined = undefined
  failure: Thrown | undefined = undefined
  rolledBack = false
  warning: string | undefined = undefined

  /** What the caller gets in place of the driver's answer. */
  rejection: Thrown | undefined = undefined
  /** Rejects the caller without waiting for the driver. */
  reject: ((error: unknown) => void) | undefined = undefined
  /** Takes the statement out of the queue that it waits in. */
  withdraw: (() => void) | undefined = undefined
  /** Hears which connection a wait got. */
  granted: ((session: Session) => void) | undefined = undefined
  /** Set while a stream waits for its reader. */
  closeStream: (() => void) | undefined = undefined
  stopping: Stopping | undefined = undefined
  /** Clears the statement's timers and abort listeners. */
  disarm: (() => void) | undefined = undefined

  previous: Execution | undefined = undefined
  next: Execution | undefined = undefined

  constructor(recorder: Recorder, text: SqlText, values: Parameters, caller: Caller, role: Role) {
    this.recorder = recorder
    this.text = text
    this.values = values
    this.caller = caller
    this.role = role
  }

  get ended(): boolean {
    return this.endedAt !== 0
  }

  get stoppable(): boolean {
    return !this.text.cleansUp && !this.caller.setUp
  }

  get durationMs(): number {
    return this.sentAt === 0 ? 0 : (this.endedAt || performance.now()) - this.sentAt
  }

  get waitMs(): number {
    return (this.sentAt || this.endedAt || performance.now()) - this.startedAt
  }

  /** Whether a driver was given this statement. A tracer may have added a comment to it. */
  matches(sql: unknown): boolean {
    if (this.role === 'wait' || this.role === 'hidden') return false
    return typeof sql !== 'string' || sql === this.text.sql || sql.startsWith(this.text.sql)
  }

  /** The statement goes to the server now. */
  run(session: Session, at = performance.now()): void {
    if (this.state !== 'waiting') return
    this.state = 'running'
    this.sentAt = at
    this.session = session
    this.withdraw = undefined
    if (!this.caller.setUp) session.loan.ran(this.text)
    if (this.text.effect === 'begin') session.beginTransaction(this)
    else if (session.transaction) {
      this.transaction = session.transaction
      this.transaction.last = this
    }
  }

  succeed(rows?: number): void {
    if (this.endedAt !== 0) return
    this.rows = rows ?? this.rows
    this.end()
  }

  fail(error: unknown): void {
    if (this.endedAt !== 0 || this.session?.outlives?.(this, error)) return
    this.failure = { error }
    this.end()
  }

  /** Holds an answer back while a cancel could still hit whatever the connection runs next. */
  deliver(answer: () => void): void {
    if (this.stopping?.active) this.stopping.deferred.push(answer)
    else answer()
  }

  private end(): void {
    this.endedAt = performance.now()
    if (this.stopping?.active) this.stopping.wake()
    else this.recorder.finish(this)
  }
}
