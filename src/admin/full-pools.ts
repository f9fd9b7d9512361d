import { groupHolders, isDeadlocked, isFull, stateOf } from '../core/pool-holders.js'
import type { LentConnection } from '../core/types.js'
import type { Glance, Owned } from './answers.js'

type Lent = Owned<LentConnection>
type Held = Pick<Glance, 'pools' | 'connections' | 'statements'> & Partial<Pick<Glance, 'roots'>>

/** A busy pool is full for a moment all the time. */
const HELD_MS = 1000

/** The pools that have no connection to spare, each with its holders in groups. */
export function fullPools({ pools, connections = [], statements, roots = [] }: Held) {
  const blocked = new Set<unknown>(statements.flatMap(({ id, lock }) => (lock ? id : [])))
  // Ending one that waits for a lock helps nobody, and the head of a chain has its own way to be stopped.
  const groupOf = ([oldest, ...others]: [Lent, ...Lent[]]) => ({
    oldest,
    size: others.length + 1,
    state: blocked.has(oldest.statementId) ? 'blocked by a lock' : stateOf(oldest),
    worthEnding:
      !blocked.has(oldest.statementId) &&
      !roots.some(({ connectionId }) => connectionId === oldest.id),
  })
  return pools.filter(isFull).flatMap((pool) => {
    const lent = connections.filter(
      (each) => each.pool === pool.name && each.member === pool.member,
    )
    const deadlocked = isDeadlocked(pool, lent)
    const stuck = deadlocked || lent.some(({ heldMs }) => heldMs >= HELD_MS)
    return stuck ? { pool, deadlocked, groups: groupHolders(lent).map(groupOf) } : []
  })
}
