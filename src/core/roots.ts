import type { Blocker, Diagnosed } from './types.js'

/** The blockers at the head of the queue, which are the ones to stop. In a deadlock, any one will do. */
export function rootsOf({ blockers }: Pick<Diagnosed, 'blockers'>): Blocker[] {
  const heads = blockers.filter(({ blockedBy }) => blockedBy.length === 0)
  return heads.length > 0 ? heads : blockers.slice(0, 1)
}

/** With `lastSeenAt`, it belongs to a member that has fallen silent. */
type Head = Blocker & { lastSeenAt?: number }

/** Cancelling a statement inside a transaction would leave that transaction's locks, on MySQL. */
export function stopFor({ statementId, transactionId, connectionId, lastSeenAt }: Head) {
  if (lastSeenAt !== undefined) return undefined
  if (transactionId === undefined && statementId !== undefined)
    return { action: 'cancel', id: statementId } as const
  const id = transactionId ?? connectionId
  return id === undefined ? undefined : ({ action: 'terminate', id } as const)
}

/** For a blocker that `stopFor` has nothing for. */
export function endOnServer({ backendPid, lastSeenAt }: Head): string {
  const why =
    lastSeenAt === undefined ? 'It is not a monitored connection' : 'Its member does not answer'
  return `${why}. End it with pg_terminate_backend(${backendPid}), or KILL on MySQL.`
}

/** Those that began an incident. Holders that are blocked themselves, or differ only by their pid, are counted. */
export function culpritsOf(holders: readonly Blocker[]) {
  const heads = rootsOf({ blockers: [...holders] })
  const groups = new Map<string, { holder: Blocker; count: number }>()
  for (const holder of heads) {
    const { tags, applicationName, callSite, state, shape } = holder
    const key = [tags?.route, applicationName, callSite, state, shape].join('\0')
    const group = groups.get(key) ?? { holder, count: 0 }
    groups.set(key, { ...group, count: group.count + 1 })
  }
  return { culprits: [...groups.values()], blocked: holders.length - heads.length }
}
