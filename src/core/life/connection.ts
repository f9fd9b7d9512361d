import { nextSerial } from '../ids.js'
import type { Driver } from './driver.js'
import type { Caller, ConnectionFacts, Facts } from './facts.js'
import { Loan } from './loan.js'

export interface OpenTransaction {
  readonly serial: number
  readonly connection: Connection
  readonly caller: Caller
  readonly startedAt: number
  readonly last: Facts
}

interface OwnTransaction extends OpenTransaction {
  last: Facts
  /** The monitor has sent a ROLLBACK in place of a COMMIT that it stopped. */
  rollingBack: boolean
  readonly list: Set<OpenTransaction>
}

const UNCLOSABLE =
  'a statement was stopped on a connection that may still hold its caller’s role, settings or ' +
  'locks, and whose pool the monitor does not know. Clean up inside ' +
  'monitor.run({ inherit: false }), or pass the pool to monitor.watch(pool).'

/** What the monitor knows of one connection to a database, whichever driver holds it. */
export class Connection implements ConnectionFacts {
  readonly driver: Driver
  /** `doomed`: a cancel may still be on its way, so it is closed when its statement ends. */
  #condition: 'sound' | 'doomed' | 'closed' = 'sound'
  #loan = new Loan()
  #transaction: OwnTransaction | undefined
  #holds = 0
  #waitedMs = 0

  constructor(driver: Driver) {
    this.driver = driver
  }

  get transaction(): OpenTransaction | undefined {
    return this.#transaction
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

  hold(): void {
    if (++this.#holds === 1) this.driver.onHold?.()
  }

  resume(): void {
    if (--this.#holds === 0) this.driver.onResume?.()
  }

  doom(): void {
    if (this.#condition === 'sound') this.#condition = 'doomed'
  }

  close(): void {
    if (this.closed || !this.driver.close) return
    this.#condition = 'closed'
    this.endTransaction()
    this.driver.close()
  }

  /** Its borrower has waited so long, which the first statement then accounts for. */
  lent(waitedMs: number): void {
    this.#waitedMs += waitedMs
  }

  takeWait(): number {
    const waitedMs = this.#waitedMs
    this.#waitedMs = 0
    return waitedMs
  }

  /** Returns a function that ends the set-up. */
  beginSetUp(): () => void {
    return this.#loan.beginSetUp()
  }

  /** `list` gets the transaction that this statement begins, if it does. */
  sends(statement: Facts, list: Set<OpenTransaction>): void {
    if (!statement.caller.setUp) this.#loan.ran(statement.text)
    if (statement.text.effect === 'begin') this.beginTransaction(statement, list)
    else if (this.#transaction) this.#transaction.last = statement
  }

  /** It runs something whose text the monitor has not seen. */
  sendsUnseen(): void {
    this.#loan.ranUnseen()
  }

  /** A statement that it sent has ended. */
  finished({ text: { effect }, state }: Facts): void {
    const failedToBegin = effect === 'begin' && state !== 'ok'
    if (failedToBegin || effect === 'commit' || effect === 'rollback') this.endTransaction()
    if (this.#condition === 'doomed') this.close()
  }

  /** The monitor has stopped or refused a statement that was meant for it. */
  interrupted(monitor: { warn(message: string): void }): void {
    this.#loan.interrupt()
    const closable = this.driver.pool !== undefined && this.driver.close !== undefined
    if (!closable && !this.closed && this.#loan.mayHoldState) monitor.warn(UNCLOSABLE)
  }

  /** Call just before the pool gets it back. After a stop, it is closed unless it is known to be clean. */
  returnToPool(): void {
    const loan = this.#loan
    if (loan.interrupted && (this.#transaction?.rollingBack === false || loan.mayHoldState))
      this.close()
    this.#loan = new Loan()
    this.#waitedMs = 0
  }

  beginTransaction(first: Facts, list: Set<OpenTransaction>): void {
    const { caller, sentAt: startedAt } = first
    this.#transaction ??= {
      serial: nextSerial(),
      connection: this,
      caller,
      startedAt,
      last: first,
      rollingBack: false,
      list,
    }
    this.#transaction.list.add(this.#transaction)
  }

  rollsBack(): void {
    if (this.#transaction) this.#transaction.rollingBack = true
  }

  endTransaction(): void {
    this.#transaction?.list.delete(this.#transaction)
    this.#transaction = undefined
  }
}
