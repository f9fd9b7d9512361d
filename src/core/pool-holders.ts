// What a pool's lent connections say together. The dashboard uses this too.
import { duration } from '../base/duration.js'
import type { LentConnection, Pool } from './types.js'

const NAMED = 3

export const DEADLOCK =
  'This is a self-deadlock: every connection is held by a transaction whose own code waits for the pool. ' +
  'In its callback, use the transaction’s client and not the outer one. The request’s findings have the line.'

/** As PostgreSQL would say it. */
export function stateOf({ statementId, transactionId }: LentConnection): string {
  if (statementId !== undefined) return 'active'
  return transactionId === undefined ? 'idle' : 'idle in transaction'
}

export const isFull = ({ max, total, idle, waiting }: Omit<Pool, 'name'>): boolean =>
  idle === 0 && (max === undefined ? waiting > 0 : total >= max)

export const isDeadlocked = (pool: Pool | undefined, lent: readonly LentConnection[]): boolean =>
  pool !== undefined &&
  isFull(pool) &&
  lent.length >= Math.max(pool.total, 1) &&
  lent.every(({ waitsForPool }) => waitsForPool)

/** The connections that one route holds from one line and in one state. The largest group comes first. */
export function groupHolders<Lent extends LentConnection>(
  lent: readonly Lent[],
): [Lent, ...Lent[]][] {
  const groups = new Map<string, [Lent, ...Lent[]]>()
  for (const each of lent) {
    const key = [each.tags.route, each.callSite, stateOf(each)].join('\0')
    const group = groups.get(key)
    if (group) group.push(each)
    else groups.set(key, [each])
  }
  return [...groups.values()].sort((a, b) => b.length - a.length)
}

/** Sentences that name who holds `pool`. They hold no value of a statement. An age soon goes stale, so it is optional. */
export function describeHolders(
  pool: Pool | undefined,
  lent: readonly LentConnection[],
  { ages = true } = {},
): string {
  if (lent.length === 0)
    return 'The monitor knows of no lent connection, so the pool may be unable to connect.'
  const groups = groupHolders(lent)
  const named = groups.slice(0, NAMED).map(([oldest, ...others]) => {
    const { tags, callSite, heldMs } = oldest
    const where = callSite === undefined ? '' : ` at ${callSite}`
    return `${others.length + 1} by ${tags.route ?? 'code with no route'}${where} (${stateOf(oldest)}${ages ? `, for ${duration(heldMs)}` : ''})`
  })
  const rest = groups.slice(NAMED).flat().length
  const held = `Connections held: ${[...named, ...(rest > 0 ? [`${rest} by others`] : [])].join('; ')}.`
  return isDeadlocked(pool, lent) ? `${held} ${DEADLOCK}` : held
}
