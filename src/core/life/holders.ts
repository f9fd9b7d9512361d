// Who holds each connection: a borrower, a transaction, or one statement.
import { performance } from 'node:perf_hooks'
import { idOf } from '../ids.js'
import { stateOf } from '../pool-holders.js'
import type { Pools } from '../pools.js'
import type { Blocker, LentConnection } from '../types.js'
import type { Connection } from './connection.js'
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

/** Longest first. */
export function holdersIn(inFlight: InFlight): Holder[] {
  const holders = new Map<object, Holder>()
  const add = (holder: Omit<Holder, 'pool'>, pool?: object) => {
    const { connection } = holder
    // Statements that no driver's tap has taken share a stand-in for their connections.
    const key =
      connection?.driver.backendPid === undefined && !connection?.transaction ? holder : connection
    if (!holders.has(key)) holders.set(key, { ...holder, pool: connection?.driver.pool ?? pool })
  }
  for (const { serial, caller, startedAt, connection, last, pool } of inFlight.borrowers)
    add({ serial, caller, startedAt, connection: connection as Connection, last }, pool)
  for (const { serial, caller, startedAt, connection, last } of inFlight.transactions)
    add({ serial, caller, startedAt, connection, last })
  for (const last of inFlight.sent()) {
    const { serial, caller, sentAt: startedAt, connection, pool } = last
    const isKnown = pool !== undefined || connection?.driver.backendPid !== undefined
    if (isKnown && !connection?.borrower) add({ serial, caller, startedAt, connection, last }, pool)
  }
  return [...holders.values()].sort((a, b) => a.startedAt - b.startedAt)
}

export function lentConnectionOf(holder: Holder, pools: Pools): LentConnection {
  const { caller, connection, startedAt, last } = holder
  const { transaction, driver } = connection ?? {}
  const callback = connection?.borrower?.callback ?? transaction?.caller.scope?.callback
  const now = performance.now()
  const pool = pools.nameOf(holder.pool)
  const line = caller.line ?? last?.caller.line
  const running = last?.ended === false
  return {
    id: idOf(holder),
    ...(pool !== undefined && { pool }),
    ...(driver?.backendPid !== undefined && { backendPid: driver.backendPid }),
    tags: tagsOf(caller.scope),
    ...(line && { callSite: line.at }),
    heldMs: now - startedAt,
    idleMs: running ? 0 : now - (last?.endedAt ?? startedAt),
    ...(last && { lastSql: redactedSql(last.text), lastShape: last.text.shape }),
    ...(running && { statementId: idOf(last) }),
    ...(transaction && { transactionId: idOf(transaction) }),
    ...(transaction && callback?.waitsForPool && { waitsForPool: true }),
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

export interface Lenders {
  readonly inFlight: InFlight
  readonly pools: Pools
}

export const lentBy = ({ inFlight, pools }: Lenders, pool: object | undefined): LentConnection[] =>
  holdersIn(inFlight).flatMap((each) =>
    pool && each.pool === pool ? lentConnectionOf(each, pools) : [],
  )
