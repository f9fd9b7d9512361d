import type { Core } from '../../core/core.js'
import type { Execution } from '../../core/life/execution.js'
import { plainStatementOf, transactionOf } from '../../core/life/views.js'
import type { Diagnosis, Transaction } from '../../core/types.js'
import { briefSql, briefStatement, briefTransaction, largestGroups } from '../brief.js'
import { rootsOf } from '../roots.js'
import type { Glance, Group, Listed, Root } from '../source.js'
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
  diagnoses: Diagnoses,
  limit: number,
  showValues: boolean,
): Part {
  const { inFlight, settings } = core
  const statements: Listed[] = []
  const groups = { waiting: new Map<string, Group>(), running: new Map<string, Group>() }
  const counts = { running: 0, waiting: 0, blocked: 0, unknown: 0, transactions: 0 }
  const found: Diagnosis[] = []
  const list = (execution: Execution, diagnosis: Diagnosis | undefined) => {
    const statement = plainStatementOf(execution, settings, showValues ? FILLED_LENGTH : 0)
    if (!showValues) hideStatement(statement)
    statements.push({ ...briefStatement(statement), ...marksOf(diagnosis) })
  }
  for (const execution of inFlight.statements()) {
    const state = execution.state === 'waiting' ? 'waiting' : 'running'
    const diagnosis = state === 'running' ? diagnoses.get(execution.serial) : undefined
    counts[state]++
    if (diagnosis) found.push(diagnosis)
    if (statements.length < limit) {
      list(execution, diagnosis)
      continue
    }
    const { shape, fingerprint } = execution.text
    const group = groups[state].get(fingerprint)
    if (group) group.count++
    else {
      const oldestMs = execution.waitMs + execution.durationMs
      groups[state].set(fingerprint, { shape, fingerprint, state, count: 1, oldestMs })
    }
  }

  const transactions: Transaction[] = []
  for (const open of inFlight.transactions) {
    if (++counts.transactions > limit) continue
    const transaction = transactionOf(open)
    if (!showValues) hideTransaction(transaction)
    transactions.push(briefTransaction(transaction))
  }
  counts.blocked = found.filter((each) => marksOf(each).lock).length
  return {
    statements: statements.sort((a, b) => a.startedAt - b.startedAt),
    groups: largestGroups([...groups.running.values(), ...groups.waiting.values()]),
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
