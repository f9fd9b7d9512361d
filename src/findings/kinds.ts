// What other folders need to know of single kinds. The dashboard uses this too, so it loads no detector.
import { capitalised } from '../base/words.js'
import type { Finding, RequestRecord, Statement } from '../core/types.js'

type OfKind = Pick<Finding, 'kind'>

export const isNPlusOne = ({ kind }: OfKind): boolean => kind === 'n-plus-one'

export const shortNameOf = (finding: OfKind): string => (isNPlusOne(finding) ? 'n+1' : finding.kind)

export const titleOf = (finding: OfKind): string =>
  capitalised(shortNameOf(finding).replaceAll('-', ' '))

/** Whether a request's statement is one of those that its finding counts. */
export const concerns = ({ kind, fingerprint, sample }: Finding, statement: Statement): boolean =>
  fingerprint === statement.fingerprint &&
  (kind === 'duplicate' || sample.callSite === statement.callSite)

/** The same order, but each finding of a loop is followed by that loop's others. */
export function withLoopsTogether<Row extends Pick<Finding, 'route' | 'loop'>>(
  rows: readonly Row[],
): Row[] {
  const groups = new Map<unknown, Row[]>()
  for (const row of rows) {
    const key = row.loop === undefined ? row : `${row.route} ${row.loop}`
    if (!groups.get(key)?.push(row)) groups.set(key, [row])
  }
  return [...groups.values()].flat()
}

/** Members from before findings had kinds send only `nPlusOne`. */
export function withFindings<Request extends RequestRecord>(request: Request): Request {
  if (request.findings) return request
  const findings = request.nPlusOne.map((loop) => ({
    ...loop,
    kind: 'n-plus-one',
    severity: 'slow' as const,
    message: `${request.route} ran a read ${loop.count} times in a loop${loop.callSite ? `, at ${loop.callSite}` : ''}.`,
    fix: 'Read them all at once, with an include, a join or one IN.',
  }))
  return { ...request, findings, nPlusOne: findings }
}
