import type { Blocker, Diagnosed } from './types.js'

/** The blockers at the head of the queue, which are the ones to stop. In a deadlock, any one will do. */
export function rootsOf({ blockers }: Pick<Diagnosed, 'blockers'>): Blocker[] {
  const heads = blockers.filter(({ blockedBy }) => blockedBy.length === 0)
  return heads.length > 0 ? heads : blockers.slice(0, 1)
}

/** Cancelling a statement inside a transaction would leave that transaction's locks, on MySQL. */
export function stopFor({ statementId, transactionId, connectionId }: Blocker) {
  if (transactionId === undefined && statementId !== undefined)
    return { action: 'cancel', id: statementId } as const
  const id = transactionId ?? connectionId
  return id === undefined ? undefined : ({ action: 'terminate', id } as const)
}
