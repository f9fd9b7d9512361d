import { duration } from '../../base/duration.js'
import { counted } from '../../base/words.js'
import type { MergedFinding } from '../../core/types.js'
import { KINDS } from '../../findings/detectors.js'
import { withSeverity } from '../../findings/kinds.js'
import { type FindingFilter, mergeFindings } from '../../records/merged-findings.js'
import { findingLines } from '../../terminal/findings.js'
import { ago, paint } from '../../terminal/screen.js'
import { HttpError } from './params.js'
import { withRequestsSince } from './requests-since.js'
import { findingFields } from './shown.js'
import { joined, type View } from './view.js'

const noteOf = ({ requests, totalMs, lastSeenAt, requestId }: MergedFinding) =>
  `${duration(totalMs)} in ${counted(requests, 'request')}, last ${ago(lastSeenAt)} in ${requestId}`

const sinceLines = ({ requestsSince }: MergedFinding) =>
  requestsSince ? [paint('green', `  Not seen in ${counted(requestsSince, 'request')} since.`)] : []

/** A member sends all its findings, since one that is small on each may be the largest of the fleet. */
export const findings: View<Omit<FindingFilter, 'limit'>, MergedFinding[]> = {
  name: 'findings',
  read: ({ monitor }, { kind, route }) =>
    monitor.findings({ route }).filter((each) => (kind ?? each.kind) === each.kind),
  shown: findingFields,
  merge: (parts) => mergeFindings(joined(parts).map(withSeverity)),
  refine: withRequestsSince,
  routes: {
    async findings({ ask, params }) {
      const [kind, limit] = [params.text('kind'), params.wholeNumber('limit')]
      if (kind !== undefined && !KINDS.includes(kind))
        throw new HttpError(400, `"kind" must be one of ${KINDS.join(', ')}.`)
      return (await ask(findings, { kind, route: params.text('route') })).slice(0, limit)
    },
  },
  listing: {
    command: 'findings',
    about: 'what requests do wrong, with the line and the fix',
    none: 'No findings in the requests so far. `sql-monitor routes` shows which there were.',
    columns: (rows: MergedFinding[]) =>
      rows
        .flatMap((each, at) => [
          '',
          ...findingLines(each, rows[at - 1], noteOf(each)),
          ...sinceLines(each),
        ])
        .slice(1),
  },
}
