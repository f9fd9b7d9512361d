// The routes that only read.
import type { Context } from 'hono'
import { messageOf } from '../core/errors.js'
import { Histogram } from '../core/statistics/histogram.js'
import { type RouteSnapshot, sortRoutes } from '../core/statistics/queries.js'
import type { RouteTiming } from '../core/types.js'
import type { AdminOptions } from './options.js'
import { orderOf, Refusal, rangeOf, wholeNumber } from './query.js'
import { ShapeReader } from './shapes.js'
import type { Reads, Source } from './source.js'

const DEFAULT_LIMIT = 100
/** Names the members, and the history, that an answer lacks. */
const WITHOUT = 'X-Sql-Monitor-Without'

type View = (context: Context, id: string) => Promise<unknown>

export function viewsOf(source: Source, options: AdminOptions): Record<string, View> {
  const { readOnly = false, showValues = false } = options
  const history = options.fleet?.history
  const lacking = (context: Context, names: string[]) => {
    for (const name of names.slice(0, 20))
      context.header(WITHOUT, encodeURIComponent(name), { append: true })
  }
  const found = <Item>(item: Item | undefined, message: string): Item => {
    if (item === undefined) throw new Refusal(404, message)
    return item
  }
  const overview = (context: Context) => {
    const limit = wholeNumber(context, 'limit')
    return limit === undefined ? source.overview(showValues) : source.glance(limit, showValues)
  }
  async function read<Name extends keyof Reads>(
    context: Context,
    name: Name,
    query: Reads[Name][0],
  ) {
    const { items, without } = await source.read(name, query, showValues)
    lacking(context, without)
    return items
  }
  async function shapes(context: Context): Promise<ShapeReader> {
    const range = rangeOf(context, history !== undefined)
    const past =
      range.lastMs && range.route === undefined
        ? await history?.past(range.lastMs).catch(() => void lacking(context, ['the history']))
        : undefined
    return new ShapeReader(source, showValues, range, past)
  }
  async function table(context: Context, brief: boolean) {
    const query = {
      by: orderOf(context),
      limit: wholeNumber(context, 'limit'),
      search: context.req.query('search'),
      brief,
    }
    const { without, timings, ...sums } = await (await shapes(context)).table(query)
    lacking(context, without)
    return { ...sums, timings: timings.map(({ histogram: _, ...timing }) => timing) }
  }
  const newest = <Item extends { startedAt: number }>(items: Item[], limit: number) =>
    items.toSorted((a, b) => b.startedAt - a.startedAt).slice(0, limit)
  const past = <Answer>(answer: Promise<Answer> | undefined) =>
    found(answer, 'There is no history. It needs joinFleet’s option "history".').catch((error) => {
      throw new Refusal(503, `The history cannot be read: ${messageOf(error)}.`)
    })

  return {
    overview: async (context) => ({
      ...(await overview(context)),
      ...{ now: Date.now(), readOnly, showValues, history: history !== undefined },
    }),
    statements: async (context) => (await overview(context)).statements,
    'statements/:id': async (context, id) =>
      found((await read(context, 'statement', { id }))[0], 'No statement in flight has this id.'),
    transactions: async () => (await source.overview(showValues, false)).transactions,
    pools: async () => (await source.overview(false, false)).pools,
    members: async () => (await options.fleet?.members()) ?? [],
    timings: async (context) => (await table(context, false)).timings,
    'timings/:id': async (context, id) =>
      found((await (await shapes(context)).rows([id]))[0], 'No shape has this fingerprint.'),
    'timings/:id/series': async (context, id) => (await shapes(context)).series(id),
    shapes: (context) => table(context, true),
    routes: async (context) =>
      addUpRoutes(await read(context, 'routes', { lastMs: rangeOf(context, false).lastMs })),
    async requests(context) {
      const limit = wholeNumber(context, 'limit') ?? DEFAULT_LIMIT
      const route = context.req.query('route') || undefined
      return newest(await read(context, 'requests', { route, limit }), limit)
    },
    'requests/:id': async (context, id) =>
      found(
        (await read(context, 'requests', { id, limit: 1 }))[0],
        'No request that is still kept has this id.',
      ),
    async errors(context) {
      const limit = wholeNumber(context, 'limit') ?? DEFAULT_LIMIT
      return newest(await read(context, 'errors', { limit }), limit)
    },
    releases: () => past(history?.releases()),
    async comparison(context) {
      const { before = '', after = '' } = context.req.query()
      const comparison = await past(history?.compare(before, after))
      return found(comparison, '"before" and "after" must be releases in the history.')
    },
  }
}

function addUpRoutes(rows: RouteSnapshot[]): RouteTiming[] {
  const sums = new Map<string, { sum: RouteTiming; times: Histogram; highest: number }>()
  for (const { histogram, ...row } of rows) {
    const known = sums.get(row.route)
    const entry = known ?? { sum: row, times: new Histogram(), highest: 0 }
    sums.set(row.route, entry)
    for (const [bucket, count] of histogram) entry.times.add(bucket, count)
    entry.highest = Math.max(entry.highest, row.p95SqlMs)
    if (!known) continue
    for (const name of ['count', 'statementCount', 'sqlMs', 'errors', 'nPlusOne'] as const)
      known.sum[name] += row[name]
    if (row.droppedRoutes)
      known.sum.droppedRoutes = row.droppedRoutes + (known.sum.droppedRoutes ?? 0)
    known.sum.p95SqlMs = Math.min(entry.times.percentile(95), entry.highest)
  }
  return sortRoutes(Array.from(sums.values(), ({ sum }) => sum))
}
