import { performance } from 'node:perf_hooks'
import { List } from '../../base/list.js'
import { idOf, serialOf } from '../ids.js'
import { describeHolders, stateOf } from '../pool-holders.js'
import type { Pools } from '../pools.js'
import type { Blocker, LentConnection, Transaction } from '../types.js'
import { BorrowerOf } from './borrower.js'
import type { Borrower, Connection, OpenTransaction } from './connection.js'
import type { Execution } from './execution.js'
import type { Caller, Facts } from './facts.js'
import type { InFlight } from './in-flight.js'
import { tagsOf } from './scope.js'
import { redactedSql } from './views.js'

export interface Holder {
  readonly serial: number
  readonly caller: Caller
  readonly startedAt: number
  /** Absent until a driver that hides it has run a statement. */
  readonly connection: Connection | undefined
  readonly pool: object | undefined
  readonly last: Facts | undefined
}

/** Who holds each of one monitor's connections: a borrower, or else a transaction, or else one statement. */
export class Holders {
  /** Oldest first. Each adds and removes itself. */
  readonly transactions = new Set<OpenTransaction>()
  readonly #borrowers = new List<Borrower>()
  readonly #inFlight: InFlight
  readonly #pools: Pools

  constructor(inFlight: InFlight, pools: Pools) {
    this.#inFlight = inFlight
    this.#pools = pools
  }

  /** Lists the caller of a wait as a borrower, until that has `ended`. */
  lend(wait: Execution): Borrower {
    return new BorrowerOf(wait, this.#borrowers)
  }

  /** The borrower or the open transaction with this id. A borrower comes with its transaction. */
  find(id: unknown): { borrower: Borrower | undefined; transaction: OpenTransaction | undefined } {
    const wanted = serialOf(id)
    const hasId = ({ serial }: { serial: number }) => serial === wanted
    const [borrower] = this.#borrowers.filter(hasId, 1)
    const transaction = borrower?.connection?.transaction ?? [...this.transactions].find(hasId)
    return { borrower, transaction }
  }

  /** Longest first. */
  all(): Holder[] {
    const holders = new Map<object, Holder>()
    const add = (holder: Omit<Holder, 'pool'>, pool?: object) => {
      const { serial, caller, startedAt, connection, last } = holder
      // Statements that no driver's tap has taken share a stand-in for their connections.
      const isShared = connection?.driver.backendPid === undefined && !connection?.transaction
      const key = isShared ? holder : connection
      if (holders.has(key)) return
      const lender = connection?.driver.pool ?? pool
      holders.set(key, { serial, caller, startedAt, connection, last, pool: lender })
    }
    for (const borrower of this.#borrowers) add(borrower, borrower.pool)
    for (const transaction of this.transactions) add(transaction)
    for (const last of this.#inFlight.sent()) {
      const { serial, caller, sentAt: startedAt, connection, pool } = last
      const isKnown = pool !== undefined || connection?.driver.backendPid !== undefined
      if (isKnown && !connection?.borrower)
        add({ serial, caller, startedAt, connection, last }, pool)
    }
    return [...holders.values()].sort((a, b) => a.startedAt - b.startedAt)
  }

  /** For users: the connections of the holders that pass `test`. */
  connections(test: (holder: Holder) => boolean = () => true): LentConnection[] {
    return this.all().flatMap((holder) => (test(holder) ? this.connectionOf(holder) : []))
  }

  lentBy(pool: object | undefined): LentConnection[] {
    return pool ? this.connections((holder) => holder.pool === pool) : []
  }

  /** Sentences that say who holds a pool. */
  describe(pool: object | undefined, options?: { ages: boolean }): string {
    return describeHolders(this.#pools.read(pool), this.lentBy(pool), options)
  }

  connectionOf(holder: Holder): LentConnection {
    const { caller, connection, startedAt, last } = holder
    const { transaction, driver } = connection ?? {}
    const now = performance.now()
    const pool = this.#pools.nameOf(holder.pool)
    const callSite = caller.callSite ?? last?.caller.callSite
    const running = last?.ended === false
    return {
      id: idOf(holder),
      ...(pool !== undefined && { pool }),
      ...(driver?.backendPid !== undefined && { backendPid: driver.backendPid }),
      tags: tagsOf(caller.scope),
      ...(callSite && { callSite: callSite.at }),
      heldMs: now - startedAt,
      idleMs: running ? 0 : now - (last?.endedAt ?? startedAt),
      ...(last && { lastSql: redactedSql(last.text), lastShape: last.text.shape }),
      ...(running && { statementId: idOf(last) }),
      ...(transaction && { transactionId: idOf(transaction) }),
      ...(transaction?.callback?.waitsForPool && { waitsForPool: true }),
    }
  }

  clear(): void {
    for (const borrower of this.#borrowers.all()) borrower.ended()
    this.transactions.clear()
  }
}

export function transactionOf(transaction: OpenTransaction): Transaction {
  const { last, caller, connection } = transaction
  const now = performance.now()
  return {
    id: idOf(transaction),
    ...(connection.driver.backendPid !== undefined && { backendPid: connection.driver.backendPid }),
    source: caller.source,
    tags: tagsOf(caller.scope),
    ageMs: now - transaction.startedAt,
    idleMs: last.ended ? now - last.endedAt : 0,
    lastSql: redactedSql(last.text),
    lastShape: last.text.shape,
  }
}

export function blockerOf(lent: LentConnection): Blocker {
  const { id, pool: _, idleMs: __, waitsForPool: ___, lastSql = '', lastShape = '', ...rest } = lent
  return {
    ...rest,
    connectionId: id,
    state: stateOf(lent),
    sql: lastSql,
    shape: lastShape,
    blockedBy: [],
  }
}
