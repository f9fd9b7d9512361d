import { duration } from '../../base/duration.js'
import { counted } from '../../base/words.js'
import type { RequestRecord, Statement } from '../../core/types.js'
import { shortNameOf, withFindings } from '../../findings/kinds.js'
import { findingLines } from '../../terminal/findings.js'
import { ago, brief, line, section } from '../../terminal/screen.js'
import { type Column, figure } from '../../terminal/table.js'
import type { Owned } from '../answers.js'
import { briefStatement } from '../brief.js'
import { type Child, statementsOf } from '../children.js'
import { DEFAULT_LIMIT, found, HttpError } from './params.js'
import { findingFields, only, statementFields, whole } from './shown.js'
import { owned, type View } from './view.js'

// An admin of an earlier release sends no `findings`, so the command line adds them too.
const COLUMNS: Column<RequestRecord>[] = [
  { title: 'id', cell: ({ id }) => id },
  figure('when', ({ startedAt }) => ago(startedAt)),
  figure('took', ({ durationMs }) => duration(durationMs)),
  figure('in sql', ({ sqlMs }) => duration(sqlMs)),
  figure('statements', statementsOf),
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
  const sizeOf = (request: Each) =>
    request[by] + (by === 'statementCount' ? (request.childStatementCount ?? 0) : 0)
  return all
    .filter(
      ({ startedAt, errors }) => startedAt >= from && startedAt < to && (!failed || errors > 0),
    )
    .sort((a, b) => sizeOf(b) - sizeOf(a) || b.startedAt - a.startedAt)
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
  shown: only<RequestRecord>(['id', 'route', 'parentId', 'parentRoute'], {
    tags: whole,
    children: only<Child>(['id', 'route']),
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
    none: 'No requests so far. They need `sql-monitor dev` or watchRequests.',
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
    ...parentLines(request),
    ...section(request.statements, [
      { title: 'id', cell: ({ id }) => id },
      since(startedAt),
      figure('wait', ({ waitMs }) => duration(waitMs)),
      figure('took', (each) => duration(each.durationMs ?? 0)),
      { title: '', cell: marks },
      { title: 'sql', cell: ({ filledSql }) => brief(filledSql) },
    ]),
    ...more(omitted),
    ...childLines(request),
    ...findings.flatMap((each, at) => ['', ...findingLines(each, findings[at - 1])]),
  ]
}

const since = (start: number) =>
  figure<{ startedAt: number }>('at', ({ startedAt }) => duration(Math.max(startedAt - start, 0)))

const more = (count: number) => (count > 0 ? [`and ${count} more`] : [])

function parentLines({ parentId, parentRoute }: RequestRecord): string[] {
  if (parentId === undefined) return []
  return [line(`Inside ${parentId}: ${parentRoute ?? 'still running, or no longer kept'}`)]
}

function childLines(request: RequestRecord): string[] {
  const { children, omittedChildren = 0, childStatementCount = 0 } = request
  if (!children) return []
  const requests = counted(children.length + omittedChildren, 'request')
  return [
    '',
    `${requests} inside it ran ${counted(childStatementCount, 'statement')}:`,
    ...section(children, [
      { title: 'id', cell: ({ id }) => id },
      since(request.startedAt),
      figure('took', ({ durationMs }) => duration(durationMs)),
      figure('statements', statementsOf),
      figure('errors', ({ errors }) => errors),
      { title: 'route', cell: ({ route }) => route },
    ]),
    ...more(omittedChildren),
  ]
}
