import { performance } from 'node:perf_hooks'
import type { Entry, List } from '../../base/list.js'
import { nextSerial } from '../ids.js'
import type { Caller, Facts } from './facts.js'

interface Wait {
  readonly caller: Caller
  readonly pool: object | undefined
  readonly owner: object
}

/** Whoever has asked for a connection of their own, and has not given it back. */
export class BorrowerOf<Connection extends { borrower: BorrowerOf<Connection> | undefined }> {
  readonly serial = nextSerial()
  readonly startedAt = performance.now()
  readonly caller: Caller
  readonly pool: object | undefined
  last: Facts | undefined
  /** The recorder of its wait. */
  readonly owner: object
  /** What no tap announces on its connection is recorded as its own, such as the BEGIN of an ORM's adapter. */
  claimsStatements = false
  #connection: Connection | undefined
  #entry: Entry<BorrowerOf<Connection>> | undefined

  constructor({ caller, pool, owner }: Wait, list: List<BorrowerOf<Connection>>) {
    this.caller = caller
    this.pool = pool
    this.owner = owner
    this.#entry = list.add(this)
  }

  get connection(): Connection | undefined {
    return this.#connection
  }

  /** Some drivers show their connection only with its first statement. */
  has(connection: Connection, last = this.last): void {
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
