import { duration } from '../../base/duration.js'
import type { RequestRecord, Statement } from '../../core/types.js'
import { shortNameOf, withFindings } from '../../findings/kinds.js'
import { findingLines } from '../../terminal/findings.js'
import { ago, brief, line, section } from '../../terminal/screen.js'
import { type Column, figure } from '../../terminal/table.js'
import type { Owned } from '../answers.js'
import { briefStatement } from '../brief.js'
import { DEFAULT_LIMIT, found, HttpError } from './params.js'
import { findingFields, only, statementFields, whole } from './shown.js'
import { owned, type View } from './view.js'

// An admin of an earlier release sends no `findings`, so the command line adds them too.
const COLUMNS: Column<RequestRecord>[] = [
  { title: 'id', cell: ({ id }) => id },
  figure('when', ({ startedAt }) => ago(startedAt)),
  figure('took', ({ durationMs }) => duration(durationMs)),
  figure('in sql', ({ sqlMs }) => duration(sqlMs)),
  figure('statements', ({ statementCount }) => statementCount),
  figure('errors', ({ errors }) => errors),
  figure('findings', (each) => withFindings(each).findings.length),
  { title: 'route', cell: ({ route }) => route },
]

const ORDERS = ['startedAt', 'durationMs', 'sqlMs', 'statementCount', 'errors'] as const

interface Query {
  route?: string | undefined
  id?: string
  limit: number
  by?: (typeof ORDERS)[number]
  failed?: boolean
  from?: number | undefined
  to?: number | undefined
}

/** Members of earlier releases know only `route` and `limit`, so the admin chooses again. */
function chosen<Each extends RequestRecord>(all: Each[], query: Query): Each[] {
  const { limit, by = 'startedAt', failed, from = 0, to = Number.POSITIVE_INFINITY } = query
  return all
    .filter(
      ({ startedAt, errors }) => startedAt >= from && startedAt < to && (!failed || errors > 0),
    )
    .sort((a, b) => b[by] - a[by] || b.startedAt - a.startedAt)
    .slice(0, limit)
}

export const requests: View<Query, Owned<RequestRecord>[]> = {
  name: 'requests',
  read({ monitor }, query) {
    const { route, id } = query
    const all = chosen(monitor.requests({ route, id, statements: id !== undefined }), query)
    for (const finding of id === undefined ? all.flatMap(({ findings }) => findings) : []) {
      finding.sample = briefStatement(finding.sample)
      finding.sql = finding.sample.shape
    }
    return all
  },
  shown: only<RequestRecord>(['id', 'route'], {
    tags: whole,
    findings: findingFields,
    nPlusOne: findingFields,
    statements: statementFields,
  }),
  merge: (parts) => owned(parts).map(withFindings),
  routes: {
    async requests({ ask, params }) {
      const limit = params.wholeNumber('limit') ?? DEFAULT_LIMIT
      const by = ORDERS.find((each) => each === (params.text('by') ?? 'startedAt'))
      if (!by) throw new HttpError(400, `"by" must be one of ${ORDERS.join(', ')}.`)
      const failed = params.text('failed') === 'true'
      const query = { route: params.text('route'), limit, by, failed, ...params.span() }
      return chosen(await ask(requests, query), query)
    },
    'requests/:id': async ({ ask, id }) =>
      found(
        (await ask(requests, { id, limit: 1 }))[0],
        'No request that is still kept has this id.',
      ),
  },
  listing: {
    command: 'requests',
    about: 'recent requests, or the statements of one',
    none: 'No requests. See watchRequests.',
    columns: COLUMNS,
    one: requestLines,
  },
}

function requestLines(request: RequestRecord): string[] {
  const { route, durationMs, sqlMs, startedAt, findings, omitted } = withFindings(request)
  const marks = ({ state, transactionId, fingerprint }: Statement) =>
    [
      state !== 'ok' && state,
      transactionId && 'tx',
      findings.filter((finding) => finding.fingerprint === fingerprint).map(shortNameOf)[0],
    ]
      .filter(Boolean)
      .join(' ')
  return [
    line(`${route}: ${duration(durationMs)}, of which ${duration(sqlMs)} in SQL`),
    ...section(request.statements, [
      { title: 'id', cell: ({ id }) => id },
      figure('at', (each) => duration(Math.max(each.startedAt - startedAt, 0))),
      figure('wait', ({ waitMs }) => duration(waitMs)),
      figure('took', (each) => duration(each.durationMs ?? 0)),
      { title: '', cell: marks },
      { title: 'sql', cell: ({ filledSql }) => brief(filledSql) },
    ]),
    ...(omitted > 0 ? [`and ${omitted} more`] : []),
    ...findings.flatMap((each) => ['', ...findingLines(each)]),
  ]
}
