import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Advice, Index, MergedFinding } from '../core/types.js'
import { MISSING_INDEX, withSeverity } from '../findings/kinds.js'
import { schemaEditsFor } from '../orms/known/index-formats.js'
import { mergeFindings } from '../records/merged-findings.js'
import type { Entry, Shape } from './report.js'
import { Signs } from './signs.js'

/** A missing index has no counts, and a route only if a request ran its shape first. */
export type Found = Shape & Pick<MergedFinding, 'kind' | 'severity' | 'message' | 'fix' | 'loop'>

export interface Gathered {
  readonly signs: Signs
  readonly findings: Found[]
  /** By route, the catch-alls under which it was guessed. */
  readonly catchAlls: ReadonlyMap<string, ReadonlySet<string>>
  readonly unchecked: (Shape & { reason: string })[]
}

const CUT_OFF = { outcome: 'failed', reason: 'its process ended before the plan came' } as const

/** Joins the reports of all monitors. */
export function gather(folder: string): Gathered {
  const signs = new Signs()
  const requests = new Map<string, Extract<Entry, { request: number }>>()
  const shapes = new Map<string, { shape: Shape; advice?: Advice }>()
  for (const name of readdirSync(folder).filter((each) => each.endsWith('.report'))) {
    // The last line is empty, or was cut off by a kill.
    for (const line of readFileSync(join(folder, name), 'utf8').split('\n').slice(0, -1)) {
      const entry: Entry = JSON.parse(line)
      if ('request' in entry) requests.set(`${name} ${entry.request}`, entry)
      else if (!('shape' in entry)) signs.add(entry)
      else if (rank(entry) > rank(shapes.get(entry.shape.fingerprint)))
        shapes.set(entry.shape.fingerprint, entry)
    }
  }
  const rows = [...requests.values()].flatMap((request) => request.findings)
  const findings: Found[] = mergeFindings(rows.map(withSeverity))
  const catchAlls = new Map<string, Set<string>>()
  for (const {
    pattern,
    findings: [first],
  } of requests.values())
    if (first && pattern && pattern !== first.route)
      catchAlls.set(first.route, (catchAlls.get(first.route) ?? new Set<string>()).add(pattern))
  const unchecked: Gathered['unchecked'] = []
  for (const { shape, advice = CUT_OFF } of shapes.values()) {
    if (advice.outcome !== 'ok') unchecked.push({ ...shape, reason: advice.reason })
    else if (advice.indexes.length > 0) findings.push(missingIndex(shape, advice.indexes))
  }
  return { signs, findings, catchAlls, unchecked }
}

/** Several workers may plan one shape. A plan counts before a failure, and that before no answer. */
function rank(entry: { advice?: Advice } | undefined): number {
  if (!entry?.advice) return entry ? 1 : 0
  return entry.advice.outcome === 'ok' ? 3 : 2
}

function missingIndex(shape: Shape, indexes: Index[]): Found {
  const { route = 'Code outside a request', callSite } = shape
  const reasons = [...new Set(indexes.map(({ reason }) => reason))].join(' ')
  return {
    kind: MISSING_INDEX,
    severity: 'slow',
    message: `${route} ran a statement that no index serves${callSite ? `, at ${callSite}` : ''}. ${reasons}`,
    fix: indexes.map((index) => [index.sql, ...schemaEditsFor(index)].join(' Or ')).join(' '),
    ...shape,
  }
}
