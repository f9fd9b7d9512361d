// Joins what the members said into one view.
import type { Blocker } from '../../core/types.js'
import { briefSql, briefStatement, briefTransaction, largestGroups } from '../brief.js'
import { addUpPoints } from '../shapes.js'
import type { Glance, Member, Overview, Owned, Root } from '../source.js'

const AGE_TOLERANCE_MS = 5000
const OLDER = 'its member runs an older release, which reports no locks unasked'

const owner =
  <Part>(answers: Map<string, Part>, members: Member[]) =>
  <Item>(pick: (part: Part) => Item[]): Owned<Item>[] =>
    members.flatMap(({ id, name }) => {
      const part = answers.get(id)
      return part ? pick(part).map((item) => ({ ...item, member: name })) : []
    })

export function mergeOverviews<Part extends Overview | Glance>(
  answers: Map<string, Part>,
  members: Member[],
) {
  const owned = owner(answers, members)
  return {
    statements: owned<Part['statements'][number]>(({ statements }) => statements).sort(
      (a, b) => b.elapsedMs - a.elapsedMs,
    ),
    transactions: owned(({ transactions }) => transactions).sort((a, b) => b.ageMs - a.ageMs),
    pools: owned(({ pools }) => pools),
    activity: addUpPoints([...answers.values()].flatMap(({ activity }) => activity)),
    members,
  }
}

export function mergeGlances(
  answers: Map<string, Glance>,
  members: Member[],
  limit: number,
): Glance {
  const all = mergeOverviews(answers, members)
  const parts = members.flatMap(({ id }) => answers.get(id) ?? [])
  const owned = owner(answers, members)
  const sum = (name: keyof Glance['counts']) =>
    parts.reduce((total, { counts }) => total + counts[name], 0)
  const unlisted = all.statements.slice(limit).map(({ shape, fingerprint, state, elapsedMs }) => ({
    ...{ shape, fingerprint, state },
    count: 1,
    oldestMs: elapsedMs,
  }))
  const delays = new Map<number, number>()
  for (const { at, maxMs } of parts.flatMap(({ loopDelay }) => loopDelay))
    delays.set(at, Math.max(maxMs, delays.get(at) ?? 0))
  const roots = new Map<string, Root>()
  for (const each of parts.flatMap((part) => part.roots)) {
    const root = { ...each, ...claim(each, all) }
    const key = root.transactionId ?? root.statementId ?? `${root.backendPid} ${root.shape}`
    roots.set(key, { ...root, blocks: root.blocks + (roots.get(key)?.blocks ?? 0) })
  }
  return {
    ...all,
    statements: all.statements.slice(0, limit),
    transactions: all.transactions.slice(0, limit),
    groups: largestGroups([...unlisted, ...parts.flatMap(({ groups }) => groups)]),
    counts: {
      running: sum('running'),
      waiting: sum('waiting'),
      blocked: sum('blocked'),
      unknown: sum('unknown'),
      transactions: sum('transactions'),
    },
    roots: [...roots.values()].sort((a, b) => b.blocks - a.blocks),
    unasked: owned(({ unasked }) => unasked),
    loopDelay: Array.from(delays, ([at, maxMs]) => ({ at, maxMs })).sort((a, b) => a.at - b.at),
  }
}

/**
 * What a blocker's own member knows of it. Another member has only its PID, and the PIDs of different
 * servers overlap, so the statement and the age of the transaction must agree too, as far as they are known.
 */
export function claim(
  blocker: Blocker,
  { statements, transactions }: Pick<Glance, 'statements' | 'transactions'>,
): Partial<Owned<Blocker>> {
  const { backendPid, statementId, transactionId, transactionAgeMs, shape } = blocker
  const known = statementId !== undefined || transactionId !== undefined
  const agrees = (pid: number | undefined, ownShape: string, ageMs: number) =>
    !known &&
    pid === backendPid &&
    (shape !== '' || transactionAgeMs !== undefined) &&
    briefSql(ownShape).startsWith(shape.slice(0, 20)) &&
    Math.abs(ageMs - (transactionAgeMs ?? ageMs)) < AGE_TOLERANCE_MS
  const [transaction, ...twins] = transactions.filter(
    (each) => each.id === transactionId || agrees(each.backendPid, each.lastShape, each.ageMs),
  )
  const [statement, ...others] = statements.filter((each) =>
    transaction
      ? each.transactionId === transaction.id && each.state !== 'waiting'
      : each.id === statementId ||
        (each.state === 'running' &&
          agrees(each.backendPid, each.shape, each.elapsedMs - each.waitMs)),
  )
  const own = transaction ?? statement
  if (!own || twins.length > 0 || others.length > 0) return {}
  return {
    ...(transaction && { transactionId: transaction.id }),
    ...(transaction && shape === '' && { sql: transaction.lastSql, shape: transaction.lastShape }),
    ...(statement && { statementId: statement.id }),
    ...(own.member !== undefined && { member: own.member }),
    tags: own.tags,
  }
}

/** The first release has only the whole overview. */
export function glanceOfOverview({ statements, transactions, ...rest }: Overview): Glance {
  const waiting = statements.filter(({ state }) => state === 'waiting').length
  const listed = statements.map((each) => ({
    ...briefStatement(each),
    ...(each.elapsedMs - each.waitMs > 1000 && { unasked: true as const }),
  }))
  const count = listed.filter(({ unasked }) => unasked).length
  return {
    ...rest,
    statements: listed,
    transactions: transactions.map(briefTransaction),
    groups: [],
    counts: {
      running: statements.length - waiting,
      waiting,
      blocked: 0,
      unknown: 0,
      transactions: transactions.length,
    },
    roots: [],
    unasked: count > 0 ? [{ reason: OLDER, count }] : [],
    loopDelay: [],
  }
}

/** What a silent member last showed. It may have ended, and it may still run. */
export function asUnknown({ statements, groups, counts }: Glance, lastSeenAt: number): Glance {
  const state = 'unknown' as const
  return {
    statements: statements.map(({ lock: _, unasked: __, ...each }) => ({
      ...each,
      state,
      lastSeenAt,
    })),
    groups: groups.map((group) => ({ ...group, state })),
    counts: {
      running: 0,
      waiting: 0,
      blocked: 0,
      unknown: counts.running + counts.waiting,
      transactions: 0,
    },
    ...{
      transactions: [],
      pools: [],
      activity: [],
      members: [],
      roots: [],
      unasked: [],
      loopDelay: [],
    },
  }
}
