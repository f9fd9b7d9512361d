import type { PlanRequest } from '../../../core/life/explainer.js'
import { definitionOf, type Proposal, type Proposed } from '../../../core/proposal.js'
import { maskLiterals } from '../../../sql/mask.js'
import { postgres } from '../../../sql/postgres.js'
import { isUnfiltered } from '../../../sql/unfiltered.js'
import type { Ask } from '../../side.js'
import { proposalOf } from './candidate.js'
import { foreignKeyScans } from './foreign-keys.js'
import { verify } from './hypopg.js'
import { needed, neededForDelete } from './needed.js'
import { withWholeTables } from './partitions.js'
import { planOf } from './plan.js'
import { MAX_SCANS, scansIn } from './scans.js'
import { type Subject, subjectOf } from './subject.js'
import { worthwhile } from './worthwhile.js'

/** Runs inside a read-only transaction, which ends its settings. */
export async function adviseOn(
  ask: Ask,
  { sql, reveal }: PlanRequest,
  anySize: boolean,
): Promise<Proposed> {
  // Workers would divide each estimate among them, and compiling the catalogue's queries takes longer than they do.
  await ask('set local max_parallel_workers_per_gather = 0')
  await ask('set local jit = off')
  // The first makes the planner show the partial indexes that it can use, and the second its joins as joins.
  const methods = anySize ? ['seqscan', 'nestloop'] : []
  for (const method of methods) await ask(`set local enable_${method} = off`)
  const plan = await planOf(ask, sql)
  for (const method of methods) await ask(`set local enable_${method} = on`)
  const subjects: Subject[] = []
  for (const scan of scansIn(await withWholeTables(ask, plan)))
    subjects.push(await subjectOf(ask, scan, sql, anySize))
  // A test that empties its tables is no reason for an index.
  const children =
    anySize && isUnfiltered(sql, postgres) ? [] : await foreignKeyScans(ask, plan, anySize)

  const hide = (all: Proposal[]) => (reveal ? all : all.map(withoutValues))
  if (anySize) {
    const candidates = [...needed(subjects), ...children.flatMap(neededForDelete)]
    return { proposals: hide(distinct(candidates.map(proposalOf))), doubts: [] }
  }
  const own = await worthwhile(ask, subjects)
  const doubts = [...own.doubts]
  const proposals = await verify(ask, sql, plan, distinct(own.candidates.map(proposalOf)))
  for (const child of children) {
    const found = await worthwhile(ask, [child])
    proposals.push(...found.candidates.map(proposalOf))
    doubts.push(...found.doubts)
  }
  if (subjects.length >= MAX_SCANS) doubts.push(`only its first ${MAX_SCANS} scans were judged`)
  return { proposals: hide(distinct(proposals)), doubts: [...new Set(doubts)] }
}

const distinct = (all: Proposal[]): Proposal[] =>
  all.filter(
    (one, at) =>
      all.findIndex(
        (each) => each.tableSql + definitionOf(each) === one.tableSql + definitionOf(one),
      ) === at,
  )

const withoutValues = (proposal: Proposal): Proposal => ({
  ...proposal,
  parts: proposal.parts.map((part) =>
    part.column ? part : { ...part, sql: maskLiterals(part.sql, postgres.syntax) },
  ),
})
