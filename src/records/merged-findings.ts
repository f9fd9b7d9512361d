import { hash } from 'node:crypto'
import { addUp } from '../base/add-up.js'
import { wallClock } from '../base/clock.js'
import { cutMiddle, detach } from '../base/text.js'
import { idOf } from '../core/ids.js'
import type { Finding, MergedFinding, Statement } from '../core/types.js'
import { foldColumns } from '../sql/text.js'

const MAX_FINDINGS = 200
const MAX_SQL_LENGTH = 2000
const MAX_WORDS_LENGTH = 800

export interface FindingFilter {
  kind?: string | undefined
  route?: string | undefined
  limit?: number | undefined
}

export const boundedShape = (shape: string): string =>
  shape.length > MAX_SQL_LENGTH ? detach(cutMiddle(foldColumns(shape), MAX_SQL_LENGTH)) : shape

/** One request's finding, as a row that adds up with others. */
export function rowOf({ sample, ...finding }: Finding, requestSerial: number): MergedFinding {
  const { kind, route = '', fingerprint, sql, message, fix } = finding
  // A line that was taken on suspicion may be missing from the next request, so it is no part of the id.
  const line = kind === 'duplicate' ? undefined : sample.callSite
  return {
    id: hash('sha256', [kind, route, fingerprint, line].join('\0')).slice(0, 12),
    ...finding,
    route,
    message: detach(cutMiddle(message, MAX_WORDS_LENGTH)),
    fix: detach(cutMiddle(fix, MAX_WORDS_LENGTH)),
    sql: boundedShape(sql),
    requests: 1,
    lastSeenAt: wallClock(),
    requestId: idOf({ serial: requestSerial }),
  }
}

/** Adds up rows with one id, most time first. The words are the latest that have a line. */
export function mergeFindings<Row extends MergedFinding>(rows: readonly Row[]): Row[] {
  const best = rows.toSorted(
    (a, b) => Number('callSite' in b) - Number('callSite' in a) || b.lastSeenAt - a.lastSeenAt,
  )
  const sums = { sum: ['requests', 'count', 'totalMs'], max: ['lastSeenAt'] } as const
  return (addUp<MergedFinding>(best, ['id'], sums) as Row[]).sort((a, b) => b.totalMs - a.totalMs)
}

/** The findings of all requests. When it is full, the one that was seen longest ago goes. */
export class MergedFindings {
  /** For `check`: gets a request's findings so far, whenever there are more. */
  onProgress: ((requestSerial: number, findings: Finding[]) => void) | undefined
  readonly #rows = new Map<string, MergedFinding>()
  readonly #onNew: (finding: MergedFinding, sample: Statement) => void

  constructor(onNew: (finding: MergedFinding, sample: Statement) => void) {
    this.#onNew = onNew
  }

  add(requestSerial: number, findings: Finding[]): void {
    if (findings.length === 0) return
    this.onProgress?.(requestSerial, findings)
    for (const finding of findings) {
      const row = rowOf(finding, requestSerial)
      const known = this.#rows.get(row.id)
      const [merged = row] = known ? mergeFindings([row, known]) : []
      this.#rows.delete(row.id)
      this.#rows.set(row.id, { ...merged, requestId: row.requestId })
      if (this.#rows.size > MAX_FINDINGS) this.#rows.delete(this.#rows.keys().next().value ?? '')
      if (!known) this.#onNew(row, finding.sample)
    }
  }

  list({ kind, route, limit }: FindingFilter): MergedFinding[] {
    const wanted = [...this.#rows.values()].filter(
      (each) => (kind ?? each.kind) === each.kind && (route ?? each.route) === each.route,
    )
    return mergeFindings(wanted).slice(0, limit)
  }

  clear(): void {
    this.#rows.clear()
  }
}
