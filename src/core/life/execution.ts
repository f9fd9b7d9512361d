/*
 * A statement's states, and all that moves it between them. Nothing else assigns its fields.
 *
 *   waiting ───sent───▶ running ──answered──▶ ok
 *    │   │               │   ▲  ──failed────▶ error
 *    │   │       stopBegan   stopEnded
 *    │   │               ▼   │
 *    │   │             cancelling ──stopEnded, once answered or failed──▶ ok, error or cancelled
 *    │   └──failed───▶ error
 *    └──────dismiss──▶ cancelled
 *
 * The first outcome counts, and every event after it does nothing.
 */

import { performance } from 'node:perf_hooks'
import { attempt } from '../../base/hook.js'
import type { Decoder, Parameters } from '../../sql/fill.js'
import { nextSerial } from '../ids.js'
import type { PoolReader } from '../pools.js'
import type { StatementState } from '../types.js'
import { ownValuesOf } from './bounds.js'
import type { TransactionCallback } from './callback.js'
import type { Borrower, Connection, OpenTransaction } from './connection.js'
import { type Caller, type Facts, hasText, type Thrown } from './facts.js'
import type { Breach, OuterCall, OwnValues, Pause } from './record.js'
import type { Sight } from './sight.js'
import type { SqlText } from './sql-text.js'
import { stalledSince } from './stalls.js'
import { callerError, Stop, type StopProgress, type StopReason } from './stop.js'
import { isControl } from './views.js'

/**
 * - `counted`: listed, timed and announced.
 * - `ignored`: only listed.
 * - `wait`: a transaction's wait for a connection. Listed, and counted unless it gets one.
 * - `hidden`: a wait with no SQL to show. Signals and timeouts still end it.
 */
export type Role = 'counted' | 'ignored' | 'wait' | 'hidden'

/** What a statement needs of its monitor. */
export interface Owner {
  readonly holders: { readonly transactions: Set<OpenTransaction>; lend(wait: Execution): Borrower }
  sent(execution: Execution): void
  /** Called once, when the statement has its final state. */
  finished(execution: Execution): void
  sawPool<Pool extends object>(pool: Pool, read: PoolReader<Pool>, source: string): void
  /** The most connections that a pool may have, if that is known. */
  maxOf(pool: object | undefined): number | undefined
  readonly holdBack: ((statement: Facts) => Promise<unknown> | undefined) | undefined
  warn(message: string): void
  report(error: unknown): void
  fault(error: unknown): void
}

/** What follows a statement while it is in flight: its place in a list, a signal or a timer. */
export interface Tie {
  remove(): void
}

interface Ties {
  readonly tie: Tie
  readonly earlier: Ties | undefined
}

/** The live record of one statement. Observers get a `StatementRecord` of it, and users a `Statement`. */
export type Execution = Readonly<Life>

const NO_VALUES: Parameters = []

export const newExecution = (
  owner: Owner,
  text: SqlText,
  values: Parameters | undefined,
  caller: Caller,
  role: Role,
): Execution => new Life(owner, text, values ?? NO_VALUES, caller, role)

class Life implements Facts {
  readonly serial = nextSerial()
  readonly owner: Owner
  readonly text: SqlText
  readonly caller: Caller
  role: Role
  readonly ownValues: OwnValues | undefined
  values: Parameters
  decode: Decoder | undefined = undefined
  state: StatementState = 'waiting'
  startedAt = performance.now()
  sentAt = 0
  endedAt = 0
  stalledMs: number | undefined = undefined
  pool: object | undefined = undefined
  connection: Connection | undefined = undefined
  /** What the pool has lent to a wait, of which its ORM shows only a wrapper. */
  lent: Connection | undefined = undefined
  transaction: OpenTransaction | undefined = undefined
  rows: number | undefined = undefined
  streamed = false
  failure: Thrown | undefined = undefined
  rolledBack = false
  warning: string | undefined = undefined
  outerCalls: readonly OuterCall[] | undefined = undefined
  pauses: readonly Pause[] | undefined = undefined
  breach: Breach | undefined = undefined
  /** What the caller gets in place of the driver's answer. */
  rejection: Thrown | undefined = undefined

  private ties: Ties | undefined = undefined
  /** The tap that is to say when it is sent. */
  private sight: Sight | undefined = undefined
  private lost = false
  private stop: Stop | undefined = undefined
  /** The reason of the first signal that asked to stop it. */
  private abort: Thrown | undefined = undefined
  private rejectCaller: ((error: unknown) => void) | undefined = undefined
  /** Takes the statement out of its queue, or closes its stream while that waits for its reader. */
  private withdraw: (() => void) | undefined = undefined
  private onDismissed: (() => void) | undefined = undefined
  private onGranted: ((connection: Connection) => void) | undefined = undefined

  constructor(owner: Owner, text: SqlText, values: Parameters, caller: Caller, role: Role) {
    this.owner = owner
    this.text = text
    this.values = values
    this.ownValues = ownValuesOf(values)
    this.caller = caller
    this.role = role
  }

  get ended(): boolean {
    return this.endedAt !== 0
  }

  get durationMs(): number {
    return this.sentAt === 0 ? 0 : (this.endedAt || performance.now()) - this.sentAt
  }

  get waitMs(): number {
    return (this.sentAt || this.endedAt || performance.now()) - this.startedAt
  }

  get stoppable(): boolean {
    return !this.text.cleansUp && !this.caller.setUp
  }

  /** `undefined` if nobody has tried to stop it. */
  get stopProgress(): StopProgress | undefined {
    return this.stop?.progress
  }

  /** The server is not working on it: it has not been sent, or is a read that waits for its reader. */
  get idle(): boolean {
    if (this.state === 'waiting') return true
    // Closing a cursor completes its statement, so only a read is stopped that way.
    const paused = this.state === 'running' && this.withdraw !== undefined
    return paused && this.text.effect === 'read' && !this.connection?.driver.streamsAhead
  }

  get isWait(): boolean {
    return this.role === 'wait' || this.role === 'hidden'
  }

  /** A wait that wants to know which connection it gets. */
  get awaitsGrant(): boolean {
    return this.onGranted !== undefined
  }

  /** Whether a driver's call, with this as its SQL, is for this statement. */
  matches(sql: unknown): boolean {
    if (this.isWait) return false
    return typeof sql !== 'string' || hasText(this, sql)
  }

  /** `tie` is removed when the statement ends. */
  tiedTo(tie: Tie): void {
    if (this.lost) tie.remove()
    else this.ties = { tie, earlier: this.ties }
  }

  untie(): void {
    const { ties } = this
    this.ties = undefined
    for (let each = ties; each; each = each.earlier) {
      try {
        each.tie.remove()
      } catch (error) {
        this.owner.fault(error)
      }
    }
  }

  /** A hook has failed while it worked for this statement. */
  fault(error: unknown): void {
    this.owner.fault(error)
    this.lose()
  }

  /** Its end may never be reported. So it leaves all lists, and nothing stops it: that could hit another. */
  lose(): void {
    this.lost = true
    this.untie()
  }

  // What taps report.

  /** `reject` lets the caller go without waiting for the driver. */
  awaitedBy(reject: (error: unknown) => void): void {
    this.rejectCaller = reject
  }

  /** This tap will say when it is sent, and will not send it once it has been stopped. With none, it may be answered unsent. */
  takenBy(sight: Sight | undefined): void {
    this.sight = sight
    this.checkSight()
  }

  /** Its tap may have gone blind while it waited. */
  checkSight(): void {
    if (this.sight?.blind) this.escaped()
  }

  /** A tap has lost sight of it. It may be sent at any moment, so it counts as running. */
  escaped(sight = this.sight): void {
    if (sight) this.sent(sight.standIn, this.startedAt)
  }

  /** `caller` has asked the outer client for this statement, from `callback`. */
  leaves(callback: TransactionCallback, { callSite, scope } = this.caller): void {
    if (this.ended) return
    const call = {
      callSite,
      transactionSite: callback.callSite,
      beginsTransaction: this.text.effect === 'begin',
      scopeSerials: scope?.observers.map(({ serial }) => serial) ?? [],
    }
    this.outerCalls = [...(this.outerCalls ?? []), call]
    this.tiedTo(callback.asksOutside(this))
  }

  /** It was asked of the client of `callback`'s transaction, after the callback's end. */
  follows({ callSite: transactionSite }: TransactionCallback): void {
    if (this.text.effect === 'write') this.breach = { how: 'late', transactionSite }
  }

  /** A pool lends it a connection, and takes that back when it ends. */
  borrows(): void {
    if (this.text.effect === 'begin' && !this.isWait) this.breach = { how: 'pooled' }
  }

  /** Keeps the first decoder given. */
  decodedBy(decode: Decoder): void {
    this.decode ??= decode
  }

  queuedInPool<Pool extends object>(
    pool: Pool,
    read: PoolReader<Pool>,
    withdraw?: () => void,
  ): void {
    this.pool = pool
    this.owner.sawPool(pool, read, this.caller.source)
    if (this.state === 'waiting' && !this.connection) this.withdraw = withdraw
  }

  /** The connection hears of it, also if it has been stopped on its way there. It may refuse it. */
  meantFor(connection: Connection): void {
    if (this.rejection) connection.interrupted(this, this.rejection, this.owner)
    else if (this.state === 'waiting') connection.expects(this)
  }

  queuedOn(connection: Connection, withdraw?: () => void): void {
    this.meantFor(connection)
    if (this.state !== 'waiting') return
    this.connection = connection
    this.withdraw = withdraw
  }

  /** Counts the borrower's wait for this connection, if this is the first statement on it. */
  takeWaitOf(connection: Connection): void {
    const wait = this.caller.setUp ? undefined : connection.takeWait()
    if (!wait) return
    this.startedAt -= wait.waitMs
    this.outerCalls ??= wait.outerCalls
  }

  whenGranted(listener: (connection: Connection) => void): void {
    this.onGranted = listener
  }

  poolLent(connection: Connection | undefined): void {
    this.lent = connection
  }

  /** A wait has got its connection, and leaves no record of its own. */
  granted(connection: Connection): void {
    if (this.ended) return
    connection.lent(this)
    // Only a pool's own connection is sure to say when it is given back.
    if (connection.driver.pool) this.owner.holders.lend(this).has(connection)
    this.role = 'hidden'
    this.end()
    this.onGranted?.(connection)
  }

  sent(connection: Connection, at = performance.now()): void {
    if (this.state !== 'waiting') return
    this.state = 'running'
    this.sentAt = at
    this.connection = connection
    this.withdraw = undefined
    this.owner.sent(this)
    if (this.breach || this.text.effect === 'begin') this.breach = this.breachOn(connection)
    // A stand-in is many connections, so it cannot follow their transactions.
    if (connection.driver.missedBy) return
    this.pauses = connection.sends(this, this.owner.holders.transactions)
    this.transaction = connection.transaction
  }

  /** The server says that a transaction is open, though the text did not. */
  beganTransaction(): void {
    if (this.connection?.driver.missedBy) return
    this.connection?.beginTransaction(this, this.owner.holders.transactions)
    this.transaction = this.connection?.transaction
  }

  /** For a stream. Any other statement tells its rows when it is `answered`. */
  receivedRows(count: number): void {
    this.streamed = true
    this.rows = (this.rows ?? 0) + count
  }

  /** With `close`, its stream waits for its reader. Without, it is being read again. */
  paused(close: (() => void) | undefined): void {
    this.withdraw = close
  }

  warned(warning: string): void {
    this.warning = warning
  }

  answered(rows?: number): void {
    if (this.ended) return
    this.rows = rows ?? this.rows
    const unseen = this.state === 'waiting' && this.sight !== undefined && !this.isWait
    const blind = unseen ? this.sight : this.connection?.driver.missedBy
    if (unseen) this.sentAt = this.startedAt
    if (blind) attempt(() => blind.missed(), this.owner)
    this.end()
  }

  /** The server or the driver gave an error, or the connection was lost. */
  failed(error: unknown): void {
    if (this.ended) return
    const { connection } = this
    const warning = attempt(() => {
      if (this.stop && connection?.driver.isCancelError?.(error)) connection.cancelSpent()
      return connection?.driver.outlives?.(this, error)
    }, this.owner)
    if (warning !== undefined) this.warning = warning
    else {
      this.failure = { error }
      this.end()
    }
  }

  commitRolledBack(): void {
    this.rolledBack = true
    this.breach = this.transaction?.breachOfCommit()
    this.failed(new Error('The transaction had failed, so COMMIT became ROLLBACK.'))
  }

  // What taps wait for.

  /** Holds an answer back while a cancel could still hit whatever the connection runs next. */
  whenSafe(answer: () => void): void {
    if (this.stop?.underWay) this.stop.defer(answer)
    else answer()
  }

  /** The same, for whoever can await it. */
  safe(): Promise<void> {
    return new Promise((resolve) => this.whenSafe(resolve))
  }

  /** Calls `listener` if the statement is stopped before it is sent, now or later. */
  whenDismissed(listener: () => void): void {
    if (this.state === 'waiting') this.onDismissed = listener
    else if (this.state === 'cancelled' && this.sentAt === 0) listener()
  }

  /** Gives the caller of a stopped statement its error. */
  rejectIfStopped(): void {
    if (this.rejection) this.rejectCaller?.(this.rejection.error)
  }

  /** For the driver's own callback: the stop's error, unless a tap above gives that to the caller. */
  errorForDriver(otherwise: unknown): unknown {
    return this.rejection && !this.rejectCaller ? this.rejection.error : otherwise
  }

  // What stops report.

  /** If it is stopped from now on, its caller gets the signal's reason. */
  abortedWith(error: unknown): void {
    this.abort ??= { error }
  }

  /** Ends it unless it has been sent. Its caller gets this error. */
  refuse(error: unknown): void {
    if (this.state !== 'waiting') return
    this.abortedWith(error)
    this.dismiss('signal')
  }

  /** Ends a statement that is `idle`. */
  dismiss(reason: StopReason): void {
    if (this.ended) return
    this.stopReached('stopped', reason)
    this.end()
    this.rejectIfStopped()
    // The ORM gives back the connection of a statement that it has stopped itself.
    if (reason !== 'orm') this.vacate()
    if (this.sentAt === 0) this.onDismissed?.()
  }

  /** Until `stopEnded`, its connection sends nothing new. Resolves when its outcome is known. */
  stopBegan(reason: StopReason): Promise<void> {
    const stop = this.stopFor(reason)
    this.state = 'cancelling'
    this.connection?.hold()
    return stop.begin()
  }

  stopReached(progress: StopProgress, reason?: StopReason): void {
    const stop = reason === undefined ? this.stop : this.stopFor(reason)
    stop?.advance(progress)
  }

  stopEnded(): void {
    const answers = this.stop?.end(this.ended)
    if (answers && this.ended) this.finish()
    else if (answers) this.state = 'running'
    const vacate = () => answers && this.rejection && this.vacate()
    for (const step of [...(answers ?? []), vacate, () => this.connection?.resume()]) {
      try {
        step()
      } catch (error) {
        this.owner.report(error)
      }
    }
  }

  /** Closes the connection of a statement that could not be stopped, and lets its caller go. */
  abandon(reason: StopReason, doubt: Error): void {
    if (this.ended) return
    this.stopReached('abandoned', reason)
    this.connection?.abandon()
    this.failed(doubt)
    this.connection?.close()
    this.whenSafe(() => {
      this.rejectIfStopped()
      this.vacate()
    })
  }

  /** Lets the caller go while the statement runs on. */
  leaveRunning(reason: StopReason): void {
    this.rejectCaller?.(callerError(this.abort, reason, false))
  }

  /** Only the connection that it is sent on settles a suspicion. */
  private breachOn({ transaction, driver }: Connection): Breach | undefined {
    const { breach } = this
    if (breach?.how === 'late')
      return transaction?.covers(breach.transactionSite) ? undefined : breach
    // A pool of one is a single client, which is sound until two transactions meet on it.
    if (breach && this.owner.maxOf(this.pool) !== 1) return breach
    return driver.hearsStatus ? transaction?.breachOfBegin() : undefined
  }

  /** Frees the queue or the stream that a stopped statement still holds. */
  private vacate(): void {
    const { withdraw } = this
    this.withdraw = undefined
    withdraw?.()
  }

  private stopFor(reason: StopReason): Stop {
    this.stop ??= new Stop(reason)
    this.stop.askedBy(reason)
    return this.stop
  }

  private end(): void {
    this.endedAt = performance.now()
    // A synchronous driver blocks the loop itself.
    const timed = this.sentAt !== 0 && !this.connection?.driver.synchronous
    this.stalledMs = stalledSince(timed ? this.sentAt : this.endedAt, this.endedAt)
    if (this.stop?.underWay) this.stop.statementEnded()
    else this.finish()
  }

  /** Never throws, so that any code may end a statement. */
  private finish(): void {
    const { connection, owner } = this
    this.state = this.failure ? 'error' : 'ok'
    try {
      if (this.stop) Object.assign(this, this.stop.verdict(this, connection?.driver, this.abort))
      // A clean-up runs in a `finally`, where its own error would take the place of the stop's.
      else if (this.failure && this.text.cleansUp)
        this.rejection = connection?.stopBehind(this.failure)
      if (this.rejection) connection?.interrupted(this, this.rejection, owner)
      if (this.sentAt !== 0) connection?.finished(this)
    } catch (error) {
      owner.fault(error)
    }
    this.untie()
    if (this.sentAt !== 0 && !isControl(this.text)) this.caller.firstSerial ??= this.serial
    try {
      owner.finished(this)
    } catch (error) {
      owner.fault(error)
    }
    // A holder keeps its last statement. That must not keep the caller's values or result.
    this.values = this.ownValues?.values ?? NO_VALUES
    if (!this.stop && !this.rejection) this.rejectCaller = undefined
  }
}
