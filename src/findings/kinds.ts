// What other folders need to know of single kinds. The dashboard uses this too, so it loads no detector.
import { capitalised } from '../base/words.js'
import type { Finding, RequestRecord, Statement } from '../core/types.js'

type OfKind = Pick<Finding, 'kind'>

/** The kind that only `check` reports. */
export const MISSING_INDEX = 'missing-index'

export const isNPlusOne = ({ kind }: OfKind): boolean => kind === 'n-plus-one'

export const shortNameOf = (finding: OfKind): string => (isNPlusOne(finding) ? 'n+1' : finding.kind)

export const titleOf = (finding: OfKind): string =>
  capitalised(shortNameOf(finding).replaceAll('-', ' '))

/** Of the kinds that were released before findings had a severity. */
const WRONG = ['unfiltered-write', 'outside-transaction', 'waits-in-transaction']

type Rated = OfKind & Partial<Pick<Finding, 'severity'>>

/** A process of an earlier release sends none. */
export const severityOf = ({ kind, severity }: Rated): Finding['severity'] =>
  severity ?? (WRONG.includes(kind) ? 'wrong' : 'slow')

export const withSeverity = <Row extends Rated>(row: Row) => ({ ...row, severity: severityOf(row) })

/** The kinds that each version of the baseline has added. Once a version is released, a further kind needs a new one. */
export const KINDS_BY_VERSION: readonly (readonly string[])[] = [
  ['n-plus-one', 'duplicate', 'repeated-write', 'discarded-rows', ...WRONG, MISSING_INDEX],
  [
    'unbounded-read',
    'deep-offset',
    'undefined-filter',
    'too-many-values',
    'many-pools',
    'broken-transaction',
  ],
]

/** A read that a request and those inside it repeat between them. */
export const isAcrossRequests = ({ kind, message }: Pick<Finding, 'kind' | 'message'>): boolean =>
  kind === 'duplicate' && message.includes('the requests inside it')

/** Whether a request's statement is one of those that its finding counts. */
export const concerns = ({ kind, fingerprint, sample }: Finding, statement: Statement): boolean =>
  fingerprint === statement.fingerprint &&
  (kind === 'duplicate' || sample.callSite === statement.callSite)

type InLoop = { readonly route?: string | undefined; readonly loop?: string | undefined }

export const sharesLoop = (finding: InLoop, other: InLoop | undefined): boolean =>
  finding.loop !== undefined && finding.loop === other?.loop && finding.route === other.route

/** The same order, but each finding of a loop is followed by that loop's others. */
export function withLoopsTogether<Row extends InLoop>(rows: readonly Row[]): Row[] {
  const groups = new Map<unknown, Row[]>()
  for (const row of rows) {
    const key = row.loop === undefined ? row : `${row.route} ${row.loop}`
    if (!groups.get(key)?.push(row)) groups.set(key, [row])
  }
  return [...groups.values()].flat()
}

/** Members from before findings had kinds send only `nPlusOne`. */
export function withFindings<Request extends RequestRecord>(request: Request): Request {
  const loops = () =>
    request.nPlusOne.map((loop) => ({
      ...loop,
      kind: 'n-plus-one',
      message: `${request.route} ran a read ${loop.count} times in a loop${loop.callSite ? `, at ${loop.callSite}` : ''}.`,
      fix: 'Read them all at once, with an include, a join or one IN.',
    }))
  const findings = (request.findings ?? loops()).map(withSeverity)
  return { ...request, findings, nPlusOne: findings.filter(isNPlusOne) }
}
