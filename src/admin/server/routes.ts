import { type Context, Hono } from 'hono'
import { escapeControls } from '../../base/text.js'
import { messageOf } from '../../core/errors.js'
import { currentScope } from '../../core/life/scope.js'
import { internalOf } from '../../core/recording/internal.js'
import { reporterFor } from '../../core/recording/report.js'
import type { StatementFilter } from '../../core/stopping/cancel-all.js'
import type { MonitorMethods } from '../../monitor/api.js'
import { prometheusTextOf } from '../../observers/prometheus.js'
import { PAGE, PAGE_POLICY } from '../page.generated.js'
import { adviceProgress } from '../views/advice.js'
import { found, HttpError, Params } from '../views/params.js'
import { sourceOf } from '../views/source.js'
import { analysis } from '../views/statement.js'
import { VIEWS } from '../views/table.js'
import type { View } from '../views/view.js'
import { WITHOUT } from '../without.js'
import { isAuthorized, isCrossSite, isOversized, tokenOf } from './access.js'
import type { Action, AdminOptions } from './options.js'

const ID = /^[\w-]{1,64}$/
const MAX_LACKING = 20
const report = reporterFor(undefined)

type Handler = (context: Context) => Response | Promise<Response>

const problem = (
  context: Context,
  status: 400 | 401 | 403 | 404 | 405 | 413 | 500 | 503,
  error: string,
) => context.json({ error }, status)

const answer = (context: Context, result: object) =>
  Reflect.get(result, 'outcome') === 'not-found'
    ? context.json({ reason: 'no statement or transaction has this id', ...result }, 404)
    : context.json(result)

export function createApp(monitor: MonitorMethods, options: AdminOptions): Hono {
  const { readOnly = false, showValues = false, log = (line) => console.warn(line) } = options
  const { allowAnalyze = false } = options
  const local = sourceOf(monitor, 'the admin')
  const source = options.fleet ?? local
  const app = new Hono({ getPath: (request) => pathWithin(options.basePath ?? '', request) })

  app.use(async (context, next) => {
    currentScope()?.lateRoute?.omit()
    context.header('Cache-Control', 'no-store')
    context.header('X-Content-Type-Options', 'nosniff')
    context.header('Referrer-Policy', 'no-referrer')
    context.header('Content-Security-Policy', PAGE_POLICY)
    // The page holds no data, and asks for the token itself.
    if (context.req.path === '/' || (await isAuthorized(context.req.raw, options))) return next()
    if (!options.authorize && tokenOf(options) === undefined)
      report('the admin’s token function gives no token, so it refuses every request.')
    context.header('WWW-Authenticate', 'Bearer')
    return problem(
      context,
      401,
      'The token is missing or wrong, or this request is not authorized.',
    )
  })
  app.use(async (context, next) =>
    (await isOversized(context.req.raw))
      ? problem(context, 413, 'The body is too large; no route takes one.')
      : next(),
  )

  const route = (path: string, handlers: Record<string, Handler>) =>
    app.all(path, (context) => {
      const { method } = context.req
      const handler = handlers[method === 'HEAD' ? 'GET' : method]
      if (!handler) {
        const allowed = Object.keys(handlers).join(', ')
        context.header('Allow', allowed)
        return problem(context, 405, `The method must be ${allowed}.`)
      }
      if (ID.test(idOf(context))) return handler(context)
      return problem(context, 400, 'The id must be 1 to 64 letters, digits and hyphens.')
    })

  async function perform(action: Action['action'], target: string, filter: StatementFilter) {
    if (action === 'analyze') return (await source.ask(analysis, target, showValues)).answer
    return action === 'cancelAll' ? source.cancelAll(filter) : source[action](target)
  }

  const act =
    (action: Action['action']): Handler =>
    async (context) => {
      const filter = action === 'cancelAll' ? paramsOf(context).filter() : {}
      const target = action === 'cancelAll' ? escapeControls(JSON.stringify(filter)) : idOf(context)
      const note = ({ outcome, reason }: { outcome: string; reason?: string }) => {
        const doubt = outcome === 'unknown' && reason !== undefined && { reason }
        const line = `sql-monitor admin: ${action} ${target}: ${outcome}${doubt ? ` (${escapeControls(doubt.reason)})` : ''}`
        Promise.resolve()
          .then(() => log(line, { action, target, outcome, ...doubt }))
          .catch(report)
      }
      if (readOnly || isCrossSite(context.req.raw, options)) {
        note({ outcome: 'refused' })
        const why = readOnly
          ? 'This admin is read-only.'
          : 'Another site’s page cannot make actions.'
        return problem(context, 403, why)
      }
      if (action === 'analyze' && !allowAnalyze) {
        note({ outcome: 'refused' })
        return problem(
          context,
          403,
          'This admin runs no statement. It needs the option "allowAnalyze".',
        )
      }
      const result = await perform(action, target, filter)
      note(result)
      return answer(context, result)
    }

  const reading =
    (reply: View['routes'][string]): Handler =>
    async (context) => {
      const without = new Set<string>()
      const lacks = (name: string) => {
        if (without.has(name) || without.add(name).size > MAX_LACKING) return
        context.header(WITHOUT, encodeURIComponent(name), { append: true })
      }
      const body = await reply({
        id: idOf(context),
        params: paramsOf(context),
        admin: { readOnly, showValues, allowAnalyze },
        history: options.fleet?.history,
        lacks,
        async ask(view, query) {
          const { answer, without } = await source.ask(view, query, showValues)
          without.forEach(lacks)
          return answer
        },
      })
      return answer(context, body as object)
    }

  route('/', { GET: (context) => context.html(PAGE) })
  for (const routes of [...VIEWS.map((view) => view.routes), fleetRoutes(options)]) {
    for (const [path, reply] of Object.entries(routes))
      route(`/api/${path}`, {
        ...(path === 'timings' && { DELETE: act('reset') }),
        GET: reading(reply),
      })
  }
  route('/api/statements/:id/cancel', { POST: act('cancel') })
  route('/api/statements/:id/terminate', { POST: act('terminate') })
  route('/api/statements/:id/analyze', { POST: act('analyze') })
  route('/api/advice/progress', { GET: (context) => context.json(adviceProgress()) })
  route('/api/cancel', { POST: act('cancelAll') })
  route('/metrics', {
    GET: (context) =>
      context.body(prometheusTextOf(internalOf(monitor, 'the admin')), 200, {
        'Content-Type': 'text/plain; version=0.0.4; charset=utf-8',
      }),
  })

  app.notFound((context) => problem(context, 404, 'There is no such route. Is basePath set?'))
  app.onError((error, context) => {
    if (error instanceof HttpError) return problem(context, error.status, error.message)
    report(error)
    return problem(context, 500, 'The request failed; the process’s warnings say why.')
  })
  return app
}

/** What no member is asked for: the list of members, and the history. */
function fleetRoutes({ fleet }: AdminOptions): View['routes'] {
  const stored = <Answer>(reading: Promise<Answer> | undefined) =>
    found(reading, 'There is no history. It needs joinFleet’s option "history".').catch((error) => {
      throw new HttpError(503, `The history cannot be read: ${messageOf(error)}.`)
    })
  return {
    members: async () => (await fleet?.members()) ?? [],
    releases: ({ history }) => stored(history?.releases()),
    async comparison({ history, params }) {
      const comparison = await stored(
        history?.compare(params.text('before') ?? '', params.text('after') ?? ''),
      )
      return found(comparison, '"before" and "after" must be releases in the history.')
    },
  }
}

const paramsOf = (context: Context) => new Params(new URL(context.req.url).search)

const idOf = (context: Context): string => context.req.param('id') ?? 'timings'

/** Express and Hono's `mount` take the base path off before the handler sees it; others do not. */
function pathWithin(basePath: string, request: Request): string {
  const base = basePath.replace(/\/+$/, '')
  const path = new URL(request.url).pathname
  const within = path === base || path.startsWith(`${base}/`) ? path.slice(base.length) : path
  return within.replace(/\/$/, '') || '/'
}
