// One short list of indexes for many shapes.
import { performance } from 'node:perf_hooks'
import { mayLackIndex } from '../../sql/look-up.js'
import { type Part, type Proposal, type Proposed, partSql } from '../proposal.js'
import type { Settings } from '../settings.js'
import type { Timings } from '../statistics/timings.js'
import type { Timing, Unanswered, WorkloadAdvice } from '../types.js'
import { propose } from './explain.js'
import { indexOf } from './index-forms.js'

const DEFAULT_SHAPES = 50
const TIME_LIMIT_MS = 45_000

export type Shape = Pick<Timing, 'fingerprint' | 'sql' | 'totalMs' | 'routes'>
export type Answer = ({ outcome: 'ok' } & Proposed) | Unanswered

export const NO_SAMPLE = {
  outcome: 'not-found',
  reason: 'the values of none of its calls are kept',
} as const

/** Plans a shape with the values of its slowest call. */
export async function proposeForShape(
  { timings, settings }: { readonly timings: Timings; readonly settings: Settings },
  fingerprint: string,
  showValues: boolean,
): Promise<Answer> {
  const record = timings.row(fingerprint)?.slowest?.record
  return record?.values ? propose(record, settings, { showValues, more: true }) : { ...NO_SAMPLE }
}

/** Of shapes with the costliest first, those that are worth planning. */
export const plannable = <Each extends Shape>(shapes: Each[], limit = DEFAULT_SHAPES): Each[] =>
  shapes.filter(({ sql }) => mayLackIndex(sql)).slice(0, limit)

interface Merged {
  proposal: Proposal
  /** Others rely on the order of so many of its first parts. */
  fixed: number
  readonly shapes: Set<Shape>
}

/** Asks about one shape at a time. */
export async function adviseWorkload(
  shapes: readonly Shape[],
  settings: Pick<Settings, 'models' | 'orms'>,
  propose: (shape: Shape) => Promise<Answer>,
): Promise<WorkloadAdvice> {
  const deadline = performance.now() + TIME_LIMIT_MS
  const wanted: [Proposal, Shape][] = []
  const unchecked: WorkloadAdvice['unchecked'] = []
  for (const shape of shapes) {
    const late = {
      outcome: 'failed',
      reason: `the time limit of ${TIME_LIMIT_MS / 1000} s had passed`,
    } as const
    const answer = performance.now() < deadline ? await propose(shape) : late
    const reason = answer.outcome === 'ok' ? answer.doubts.join('; ') : answer.reason
    if (reason) unchecked.push({ fingerprint: shape.fingerprint, sql: shape.sql, reason })
    if (answer.outcome === 'ok') for (const each of answer.proposals) wanted.push([each, shape])
  }
  const merged: Merged[] = []
  for (const [proposal, shape] of wanted.sort(([a], [b]) => b.parts.length - a.parts.length)) {
    const wider = merged.find((each) => absorbs(each, proposal))
    if (wider) wider.shapes.add(shape)
    else merged.push({ proposal, fixed: 0, shapes: new Set([shape]) })
  }
  const taken = new Set<string>()
  const indexes = merged.map(({ proposal, shapes: [...served] }) => ({
    ...indexOf(proposal, settings, taken, true),
    fingerprints: served.map(({ fingerprint }) => fingerprint),
    routes: [...new Set(served.flatMap(({ routes = [] }) => routes))],
    totalMs: served.reduce((sum, { totalMs }) => sum + totalMs, 0),
  }))
  return { indexes: indexes.sort((a, b) => b.totalMs - a.totalMs), unchecked }
}

/** Whether the wider index can serve in place of the other. Its first parts may change places for that. */
function absorbs(wider: Merged, { tableSql, method, parts, equal }: Proposal): boolean {
  const { proposal, fixed } = wider
  if (proposal.tableSql !== tableSql || proposal.method !== method) return false
  const texts = parts.map(partSql)
  const rank = (part: Part) =>
    texts.includes(partSql(part)) ? texts.indexOf(partSql(part)) : texts.length
  const movable = proposal.parts.slice(fixed, proposal.equal).sort((a, b) => rank(a) - rank(b))
  const ordered = proposal.parts.toSpliced(fixed, movable.length, ...movable)
  const serves = ordered
    .slice(0, parts.length)
    .every((part, at) => (at < equal ? rank(part) < equal : rank(part) === at))
  if (!serves) return false
  wider.proposal = { ...proposal, parts: ordered }
  wider.fixed = Math.max(fixed, Math.min(parts.length, proposal.equal))
  return true
}
