import type { Blocker } from '../../core/types.js'
import type { Glance, Root } from '../answers.js'
import { briefSql } from '../brief.js'

const AGE_TOLERANCE_MS = 5000

const silence = ({ lastSeenAt = Date.now() }) => Date.now() - lastSeenAt

type Known = Pick<
  Glance,
  'statements' | 'transactions' | 'connections' | 'members' | 'allShowValues'
>

/**
 * What a blocker's own member knows of it. Another member has only its PID, and the PIDs of different
 * servers overlap, so the statement and the age of the transaction must agree too, as far as they are known.
 */
export function claim(
  blocker: Blocker,
  { statements, transactions, connections = [], members, allShowValues }: Known,
): Partial<Omit<Root, 'blocks'>> {
  const { backendPid, statementId, transactionId, transactionAgeMs, shape } = blocker
  const known = (statementId ?? transactionId ?? blocker.connectionId) !== undefined
  const agrees = (pid: number | undefined, ownShape: string, ageMs: number) =>
    !known &&
    pid === backendPid &&
    (shape !== '' || transactionAgeMs !== undefined) &&
    briefSql(ownShape).startsWith(shape.slice(0, 20)) &&
    Math.abs(ageMs - (transactionAgeMs ?? ageMs)) < AGE_TOLERANCE_MS
  const [transaction, ...twins] = transactions.filter(
    (each) =>
      each.id === transactionId ||
      agrees(each.backendPid, each.lastShape, each.ageMs + silence(each)),
  )
  const [statement, ...others] = statements.filter((each) =>
    transaction
      ? each.transactionId === transaction.id && each.state !== 'waiting'
      : each.id === statementId ||
        (each.state !== 'waiting' &&
          agrees(each.backendPid, each.shape, each.elapsedMs - each.waitMs + silence(each))),
  )
  const [lent, ...alike] = connections.filter((each) =>
    transaction || statement
      ? each.transactionId === transaction?.id &&
        (transaction || each.statementId === statement?.id)
      : each.id === blocker.connectionId ||
        (each.transactionId === undefined &&
          agrees(each.backendPid, each.lastShape ?? '', transactionAgeMs ?? 0)),
  )
  const own = transaction ?? statement ?? lent
  // The server's text has inline values, and may be that of a member which hides them.
  if (!own || twins.length + others.length + alike.length > 0)
    return known || members.length < 2 || allShowValues ? {} : { sql: shape }
  const words = statement
    ? { sql: statement.filledSql, shape: statement.shape }
    : { sql: (transaction ?? lent)?.lastSql ?? '', shape: (transaction ?? lent)?.lastShape ?? '' }
  return {
    ...(transaction && { transactionId: transaction.id }),
    ...((!known || shape === '') && words),
    ...(lent?.statementId !== undefined && { statementId: lent.statementId }),
    ...(statement && { statementId: statement.id }),
    ...(lent && { connectionId: lent.id }),
    ...(lent?.callSite !== undefined && { callSite: lent.callSite }),
    ...(own.member !== undefined && { member: own.member }),
    ...('lastSeenAt' in own && { lastSeenAt: own.lastSeenAt }),
    tags: own.tags,
  }
}
