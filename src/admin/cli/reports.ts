// The commands about what has ended.
import type {
  Advice,
  Plan,
  RequestRecord,
  RouteTiming,
  Statement,
  Timing,
} from '../../core/types.js'
import { escapeControls } from '../../sql/text.js'
import { formatTimings } from '../../terminal/format-timings.js'
import { duration } from '../../terminal/table.js'
import { type Command, EXIT, Failure, hasOutcome, queryOf } from './client.js'
import { ago, brief, figure, line, paint, print, printJson, section, width } from './screens.js'

const UNIT_MS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 }

function lastMsOf(last: string | undefined): string | undefined {
  if (last === undefined) return undefined
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?) ?([smhd])$/.exec(last) ?? []
  const ms = Math.ceil(Number(amount) * (UNIT_MS[unit] ?? 0))
  if (ms > 0) return String(ms)
  throw new Failure(EXIT.usage, '--last takes a time such as 90s, 5m, 1h or 7d.')
}

const listing =
  <Row>(path: string, none: string, lines: (rows: Row[]) => string[]): Command =>
  async (client, { json, by, limit, route, last }) => {
    const query = queryOf({ by, limit, route, lastMs: lastMsOf(last) })
    const rows = await client<Row[]>('GET', path + query, Array.isArray)
    if (json) printJson(rows)
    else print(rows.length > 0 ? lines(rows) : [none])
    return EXIT.ok
  }

export const timings = listing<Timing>('timings', 'No statements.', (rows) => [
  formatTimings(rows, { width: width() }),
])

export const routes = listing<RouteTiming>('routes', 'No routes. See requestScope.', (rows) =>
  section(rows, [
    figure('in sql', ({ sqlMs }) => duration(sqlMs)),
    figure('requests', ({ count }) => count),
    figure('statements', ({ statementCount }) => statementCount),
    figure('p95 in sql', ({ p95SqlMs }) => duration(p95SqlMs)),
    figure('errors', ({ errors }) => errors),
    figure('n+1', ({ nPlusOne }) => nPlusOne),
    { title: 'route', cell: ({ route }) => route },
  ]),
)

export const errors = listing<Statement>('errors', 'No errors.', (rows) =>
  rows.flatMap(({ id, startedAt, errorCode, error, tags, filledSql }) => [
    paint('bold', line([id, ago(startedAt), tags.route, errorCode].filter(Boolean).join('  '))),
    line(`  ${error}`),
    line(`  ${brief(filledSql)}`),
  ]),
)

const requestList = listing<RequestRecord>('requests', 'No requests. See requestScope.', (rows) =>
  section(rows, [
    { title: 'id', cell: ({ id }) => id },
    figure('when', ({ startedAt }) => ago(startedAt)),
    figure('took', ({ durationMs }) => duration(durationMs)),
    figure('in sql', ({ sqlMs }) => duration(sqlMs)),
    figure('statements', ({ statementCount }) => statementCount),
    figure('errors', ({ errors }) => errors),
    figure('n+1', ({ nPlusOne }) => nPlusOne.length),
    { title: 'route', cell: ({ route }) => route },
  ]),
)

export const requests: Command = async (client, flags, id) => {
  if (id === '') return requestList(client, flags, id)
  const request = await client<RequestRecord>(
    'GET',
    `requests/${encodeURIComponent(id)}`,
    ({ statements }: RequestRecord) => Array.isArray(statements),
  )
  const { route, durationMs, sqlMs, startedAt, nPlusOne, omitted } = request
  const marks = ({ state, transactionId, fingerprint }: Statement) =>
    [
      state !== 'ok' && state,
      transactionId && 'tx',
      nPlusOne.some((each) => each.fingerprint === fingerprint) && 'n+1',
    ]
      .filter(Boolean)
      .join(' ')
  if (flags.json) printJson(request)
  else
    print([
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
      ...nPlusOne.map(({ count, sql, callSite }) =>
        line(`N+1: ${count} × ${callSite ?? brief(sql)}`),
      ),
    ])
  return EXIT.ok
}

const WHERE_IDS_ARE =
  'It takes the id of a statement, from ps, errors, requests ID, or "slowest" in timings --json.'

export const explain: Command = async (client, { json }, id) => {
  const path = `statements/${encodeURIComponent(id)}`
  const plan = await client<Plan>('GET', `${path}/plan`, hasOutcome)
  const advice =
    plan.outcome === 'ok' ? await client<Advice>('GET', `${path}/advice`, hasOutcome) : plan
  if (json) printJson({ plan, advice })
  else if (plan.outcome !== 'ok') {
    const hint = plan.outcome === 'not-found' ? [WHERE_IDS_ARE] : []
    print([escapeControls(`${plan.outcome}: ${plan.reason}`), ...hint])
  } else {
    const warning = plan.warning ? [`Note: ${plan.warning}.`] : []
    print([...plan.plan.split('\n'), ...warning, '', ...adviceLines(advice)].map(escapeControls))
  }
  return plan.outcome === 'ok' ? EXIT.ok : EXIT.negative
}

function adviceLines(advice: Advice): string[] {
  if (advice.outcome !== 'ok') return [`No index advice: ${advice.reason}.`]
  if (advice.indexes.length === 0) return ['No index to advise.']
  return advice.indexes.flatMap(({ sql, reason, verified, costBefore, costAfter }) => [
    `-- ${reason}`,
    verified
      ? `-- With it, the planner's cost goes from ${costBefore} to ${costAfter}.`
      : '-- Not verified with HypoPG.',
    sql,
  ])
}
