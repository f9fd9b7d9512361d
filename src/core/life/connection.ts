import { serialFor } from '../ids.js'
import { countBirth } from './births.js'
import type { BorrowerOf } from './borrower.js'
import type { Driver } from './driver.js'
import type { ConnectionFacts, Facts, Thrown } from './facts.js'
import { Loan } from './loan.js'
import type { Pause, PoolBirth } from './record.js'
import { RefusedStatement } from './refusal.js'
import { TransactionOn } from './transaction.js'

export type OpenTransaction = TransactionOn<Connection>
export type Borrower = BorrowerOf<Connection>

/** A borrower's wait for its connection. */
type Wait = Pick<Facts, 'waitMs' | 'outerCalls'>

/** A statement on its way to a connection. */
interface Expected extends Facts {
  /** Ends it unsent. Its caller gets this error. */
  refuse(error: unknown): void
}

const UNCLOSABLE =
  'a statement was stopped on a connection that may still hold its caller’s role, settings or ' +
  'locks, and whose pool the monitor does not know. Clean up inside ' +
  'monitor.run({ inherit: false }), or pass the pool to monitor.watch(pool).'

/** What the monitor knows of one connection to a database, whichever driver holds it. */
export class Connection implements ConnectionFacts {
  readonly driver: Driver
  /** Set by that borrower. A connection that is lent for one statement has none. */
  borrower: Borrower | undefined = undefined
  /** Known from its first real statement on. */
  poolBirth: PoolBirth | undefined = undefined
  #used = false
  /**
   * `doomed`: a cancel may still be on its way, so it is closed when its statement ends.
   * `abandoned`: it is about to be closed, while the server goes on with a statement.
   */
  #condition: 'sound' | 'doomed' | 'abandoned' | 'closed' = 'sound'
  #loan = new Loan()
  #transaction: OpenTransaction | undefined
  #refusal: RefusedStatement | undefined
  /** A caller that does not await its statements may have these queued behind others. */
  #queuedBegin: Facts | undefined
  #queuedCommit: Expected | undefined
  #holds = 0
  #strayCancels = 0
  #wait: Wait | undefined

  constructor(driver: Driver) {
    this.driver = driver
  }

  get transaction(): OpenTransaction | undefined {
    return this.#transaction
  }

  /** Two pools may lead to two databases, or to two tenants' schemas. SQLite has one explainer for each database. */
  get databaseSerial(): number | undefined {
    const { driver } = this
    const database = driver.pool ?? (driver.backendPid === undefined ? driver.explainer : this)
    return database && serialFor(database)
  }

  /** The monitor has closed it. */
  get closed(): boolean {
    return this.#condition === 'closed'
  }

  /** A stop is under way, so nothing new may be sent. */
  get held(): boolean {
    return this.#holds > 0
  }

  /** What is sent now prepares the connection, and belongs to no request. */
  get settingUp(): boolean {
    return this.#loan.settingUp
  }

  /** A cancel was sent and not seen to land. A proxy may still deliver it. */
  get mayBeHit(): boolean {
    return this.#strayCancels > 0
  }

  cancelLeft(): void {
    if (this.driver.cancelsUnseen) this.#strayCancels++
  }

  /** It has failed a statement, or has never arrived. */
  cancelSpent(): void {
    if (this.#strayCancels > 0) this.#strayCancels--
  }

  hold(): void {
    if (++this.#holds === 1) this.driver.onHold?.()
  }

  resume(): void {
    if (--this.#holds === 0) this.driver.onResume?.()
  }

  doom(): void {
    if (this.#condition === 'sound') this.#condition = 'doomed'
  }

  abandon(): void {
    if (!this.closed) this.#condition = 'abandoned'
  }

  /** Its pool gets the slot back at once, since its borrower may never return. */
  close(): void {
    const lent = this.borrower !== undefined || this.#transaction !== undefined
    if (this.closed || !this.driver.close) return
    this.#close()
    if (lent) this.driver.evict?.()
  }

  #close(): void {
    const { driver } = this
    const running = this.#condition === 'abandoned'
    if (this.closed || !driver.close) return
    this.#condition = 'closed'
    this.borrower?.ended()
    this.endTransaction()
    if (running && driver.abandon) driver.abandon()
    else driver.close()
  }

  /** The borrower's first statement takes the place of this wait in all records. */
  lent({ waitMs, outerCalls }: Wait): void {
    this.#wait = { waitMs: waitMs + (this.#wait?.waitMs ?? 0), outerCalls }
  }

  takeWait(): Wait | undefined {
    const wait = this.#wait
    this.#wait = undefined
    return wait
  }

  /** Returns a function that ends the set-up. */
  beginSetUp(): () => void {
    return this.#loan.beginSetUp()
  }

  /** A statement is on its way. It is refused if it would commit a transaction that lacks another. */
  expects(statement: Expected): void {
    const { effect, commits } = statement.text
    if (effect === 'rollback') this.#refusal = undefined
    else if (effect === 'begin' && !this.#transaction) {
      this.#queuedBegin = statement
      this.#refusal = undefined
    } else if (commits && this.#refusal) statement.refuse(this.#refusal.error)
    else if (commits) this.#queuedCommit = statement
  }

  /** Returns its transaction's pauses before it. `list` gets the transaction that it begins, if it does. */
  sends(statement: Facts, list: Set<OpenTransaction>): readonly Pause[] | undefined {
    if (!statement.caller.setUp) this.#loan.ran(statement.text)
    if (!this.#used) this.#use(statement)
    if (this.borrower) this.borrower.last = statement
    if (this.#queuedBegin === statement) this.#queuedBegin = undefined
    if (this.#queuedCommit === statement) this.#queuedCommit = undefined
    if (this.#transaction) return this.#transaction.sends(statement)
    if (statement.text.effect === 'begin') this.beginTransaction(statement, list)
    return undefined
  }

  /** It runs something whose text the monitor has not seen. */
  sendsUnseen(): void {
    this.#loan.ranUnseen()
  }

  /** A statement that it sent has ended. */
  finished(statement: Facts): void {
    const { state } = statement
    const { effect } = statement.text
    if (state === 'ok' && this.#refusal?.isUndoneBy(statement)) this.#refusal = undefined
    const transaction = this.#transaction
    if (transaction && state === 'ok') {
      transaction.stoppedBy = undefined
      transaction.failed = undefined
    } else if (transaction) transaction.failed ??= statement
    const failedToBegin = effect === 'begin' && state !== 'ok'
    if (failedToBegin || effect === 'commit' || effect === 'rollback') this.endTransaction()
    if (this.#condition === 'doomed') this.close()
  }

  /** The monitor has stopped or refused a statement that was meant for it. */
  interrupted(statement: Facts, rejection: Thrown, monitor: { warn(message: string): void }): void {
    this.#loan.interrupt()
    if (statement.sentAt === 0) this.#refused(statement, rejection)
    else if (this.#transaction) this.#transaction.stoppedBy = rejection
    const closable = this.driver.pool !== undefined && this.driver.close !== undefined
    if (!closable && !this.closed && this.#loan.mayHoldState) monitor.warn(UNCLOSABLE)
  }

  /** The stop that is the real cause of an error, if there is one. */
  stopBehind({ error }: Thrown): Thrown | undefined {
    return this.driver.isAftermath?.(error) ? this.#transaction?.stoppedBy : undefined
  }

  /** Call just before the pool gets it back. After a stop, it is closed unless it is known to be clean and safe. */
  returnToPool(): void {
    const loan = this.#loan
    const unclean =
      loan.interrupted && (this.#transaction?.rollingBack === false || loan.mayHoldState)
    if (unclean || this.mayBeHit) this.#close()
    this.borrower?.ended()
    this.#loan = new Loan()
    this.#wait = undefined
  }

  beginTransaction(first: Facts, list: Set<OpenTransaction>): void {
    this.#transaction ??= new TransactionOn<Connection>(this, first, list)
  }

  rollsBack(): void {
    if (this.#transaction) this.#transaction.rollingBack = true
  }

  endTransaction(): void {
    if (!this.#transaction) return
    this.#transaction.ended()
    this.#transaction = undefined
    this.#refusal = undefined
  }

  /** What prepares it may choose a tenant's schema, so its pool is counted only after that. */
  #use({ caller, text }: Facts): void {
    if (caller.setUp || text.configures) return
    this.#used = true
    this.poolBirth = countBirth(this.driver)
  }

  #refused({ serial }: Facts, rejection: Thrown): void {
    const begin = this.#queuedBegin
    const commit = this.#queuedCommit
    if (!this.#transaction && !(begin?.state === 'waiting' && begin.serial < serial)) return
    if (commit?.state === 'waiting' && commit.serial < serial) return
    this.#refusal ??= new RefusedStatement(serial, rejection)
    this.#refusal.repeatedBy(serial)
    this.#queuedCommit = undefined
    commit?.refuse(rejection.error)
  }
}
