import { groupHolders, isDeadlocked, isFull } from '../core/pool-holders.js'
import type { Overview } from './answers.js'

/** A busy pool is full for a moment all the time. */
const HELD_MS = 1000

/** The pools that have no connection to spare, each with its holders in groups. */
export function fullPools({ pools, connections = [] }: Pick<Overview, 'pools' | 'connections'>) {
  return pools.filter(isFull).flatMap((pool) => {
    const lent = connections.filter(
      (each) => each.pool === pool.name && each.member === pool.member,
    )
    const deadlocked = isDeadlocked(pool, lent)
    const stuck = deadlocked || lent.some(({ heldMs }) => heldMs >= HELD_MS)
    return stuck ? { pool, deadlocked, groups: groupHolders(lent) } : []
  })
}
