import { performance } from 'node:perf_hooks'
import type { Entry, List } from '../../base/list.js'
import { nextSerial } from '../ids.js'
import type { TransactionCallback } from './callback.js'
import type { Caller, Facts } from './facts.js'

/** What a borrower needs of its connection. */
export interface Lent {
  borrower: Borrower | undefined
}

/** Whoever has asked for a connection of their own, and has not given it back. */
export class Borrower {
  readonly serial = nextSerial()
  readonly startedAt = performance.now()
  readonly caller: Caller
  readonly pool: object | undefined
  last: Facts | undefined
  /** Its transaction's callback, if that runs in no scope that would lead to it. */
  callback: TransactionCallback | undefined
  #connection: Lent | undefined
  #entry: Entry<Borrower> | undefined

  constructor(caller: Caller, pool: object | undefined, list: List<Borrower>) {
    this.caller = caller
    this.pool = pool
    this.#entry = list.add(this)
  }

  get connection(): Lent | undefined {
    return this.#connection
  }

  /** Some drivers show their connection only with its first statement. */
  has(connection: Lent, last = this.last): void {
    if (connection === this.#connection || !this.#entry) return
    if (this.#connection) this.#connection.borrower = undefined
    // Two taps have seen one loan.
    connection.borrower?.ended()
    connection.borrower = this
    this.#connection = connection
    this.last = last
  }

  ended(): void {
    this.#entry?.remove()
    this.#entry = undefined
    if (this.#connection) this.#connection.borrower = undefined
    this.#connection = undefined
  }
}
