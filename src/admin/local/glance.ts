import type { Core } from '../../core/core.js'
import { plainStatementOf, transactionOf } from '../../core/life/views.js'
import type { Diagnosis, Transaction } from '../../core/types.js'
import { briefSql, briefStatement, briefTransaction, largestGroups } from '../brief.js'
import { rootsOf } from '../roots.js'
import type { Glance, Listed, Root } from '../source.js'
import { type Backlog, groupOf } from './backlog.js'
import { hideStatement, hideTransaction } from './hide.js'
import type { Diagnoses } from './survey.js'

/** Enough for a wide list of columns, which is then folded. */
const FILLED_LENGTH = 8000
const MAX_ROOTS = 20
const MAX_REASONS = 10

type Part = Omit<Glance, 'pools' | 'activity' | 'loopDelay' | 'members'>

/** Only what is listed is copied and filled. The rest is counted. */
export function glanceAt(
  core: Core,
  backlog: Backlog,
  diagnoses: Diagnoses,
  limit: number,
  showValues: boolean,
): Part {
  const { inFlight, settings } = core
  const listed = new Set(inFlight.statements(limit))
  const sent = inFlight.sent()
  const statements = Array.from(listed, (execution): Listed => {
    const statement = plainStatementOf(execution, settings, showValues ? FILLED_LENGTH : 0)
    if (!showValues) hideStatement(statement)
    return { ...briefStatement(statement), ...marksOf(diagnoses.get(execution.serial)) }
  })
  const listedOrSent = new Set([...listed, ...sent])
  const waiting = backlog.waitingBesides(listedOrSent)
  const running = sent.flatMap((each) => (listed.has(each) ? [] : groupOf(each, 'running', 1)))
  const found = sent.flatMap(({ serial }) => diagnoses.get(serial) ?? [])
  const counts = {
    running: sent.length,
    waiting: waiting.reduce((sum, { count }) => sum + count, listedOrSent.size - sent.length),
    blocked: found.filter((each) => marksOf(each).lock).length,
    unknown: 0,
    transactions: inFlight.transactions.size,
  }

  const transactions: Transaction[] = []
  for (const open of inFlight.transactions) {
    if (transactions.length >= limit) break
    const transaction = transactionOf(open)
    if (!showValues) hideTransaction(transaction)
    transactions.push(briefTransaction(transaction))
  }
  return {
    statements: statements.sort((a, b) => a.startedAt - b.startedAt),
    groups: largestGroups([...running, ...waiting]),
    transactions,
    counts,
    roots: rootsIn(found, showValues),
    unasked: reasonsIn(found),
  }
}

function marksOf(diagnosis: Diagnosis | undefined): Pick<Listed, 'lock' | 'unasked'> {
  if (!diagnosis || diagnosis.outcome === 'not-found') return {}
  if (diagnosis.outcome !== 'ok') return { unasked: true }
  const { blockedBy, waitEventType } = diagnosis
  if (blockedBy.length === 0 && waitEventType !== 'Lock') return {}
  const [root] = rootsOf(diagnosis)
  const named = root?.backendPid !== undefined && {
    root: { backendPid: root.backendPid, state: root.state },
  }
  return { lock: { blockedBy: blockedBy.slice(0, 10), ...named } }
}

function rootsIn(found: Diagnosis[], showValues: boolean): Root[] {
  const roots = new Map<string, Root>()
  for (const root of found.flatMap((each) => (each.outcome === 'ok' ? rootsOf(each) : []))) {
    const key = `${root.backendPid} ${root.shape}`
    const known = roots.get(key)
    if (known) known.blocks++
    else {
      const sql = briefSql(showValues ? root.sql : root.shape)
      roots.set(key, { ...root, sql, shape: briefSql(root.shape), blocks: 1 })
    }
  }
  return [...roots.values()].sort((a, b) => b.blocks - a.blocks).slice(0, MAX_ROOTS)
}

function reasonsIn(found: Diagnosis[]): Glance['unasked'] {
  const reasons = new Map<string, { reason: string; count: number }>()
  for (const each of found) {
    if (each.outcome === 'ok' || each.outcome === 'not-found') continue
    // A reason may name its connection.
    const key = reasons.size < MAX_REASONS ? each.reason.replace(/\d+/g, '') : ''
    reasons.set(key, { reason: each.reason, count: (reasons.get(key)?.count ?? 0) + 1 })
  }
  return [...reasons.values()]
}
