import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Advice, Index, MergedFinding } from '../core/types.js'
import { schemaEditsFor } from '../orms/known/index-formats.js'
import { mergeFindings } from '../records/merged-findings.js'
import type { Entry, Shape } from './report.js'
import { Signs } from './signs.js'

/** A missing index has no counts, and a route only if a request ran its shape first. */
export type Found = Shape & Pick<MergedFinding, 'kind' | 'message' | 'fix'>

export interface Gathered {
  readonly signs: Signs
  readonly findings: Found[]
  readonly unchecked: (Shape & { reason: string })[]
}

const CUT_OFF = { outcome: 'failed', reason: 'its process ended before the plan came' } as const

/** Joins the reports of all monitors. */
export function gather(folder: string): Gathered {
  const signs = new Signs()
  const requests = new Map<string, MergedFinding[]>()
  const shapes = new Map<string, { shape: Shape; advice?: Advice }>()
  for (const name of readdirSync(folder).filter((each) => each.endsWith('.report'))) {
    // The last line is empty, or was cut off by a kill.
    for (const line of readFileSync(join(folder, name), 'utf8').split('\n').slice(0, -1)) {
      const entry: Entry = JSON.parse(line)
      if ('request' in entry) requests.set(`${name} ${entry.request}`, entry.findings)
      else if (!('shape' in entry)) signs.add(entry)
      else if (rank(entry) > rank(shapes.get(entry.shape.fingerprint)))
        shapes.set(entry.shape.fingerprint, entry)
    }
  }
  const findings: Found[] = mergeFindings([...requests.values()].flat())
  const unchecked: Gathered['unchecked'] = []
  for (const { shape, advice = CUT_OFF } of shapes.values()) {
    if (advice.outcome !== 'ok') unchecked.push({ ...shape, reason: advice.reason })
    else if (advice.indexes.length > 0) findings.push(missingIndex(shape, advice.indexes))
  }
  return { signs, findings, unchecked }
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
    kind: 'missing-index',
    message: `${route} ran a statement that no index serves${callSite ? `, at ${callSite}` : ''}. ${reasons}`,
    fix: indexes.map((index) => [index.sql, ...schemaEditsFor(index)].join(' Or ')).join(' '),
    ...shape,
  }
}
