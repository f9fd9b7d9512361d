import { addUp } from '../../base/add-up.js'
import { duration } from '../../base/duration.js'
import { Histogram } from '../../core/statistics/histogram.js'
import { type RouteSnapshot, selectRoutes, sortRoutes } from '../../core/statistics/queries.js'
import type { RouteTiming } from '../../core/types.js'
import { type Column, figure } from '../../terminal/table.js'
import type { Range } from '../answers.js'
import { keepRangeMs } from './params.js'
import { selectionOf } from './range.js'
import { only } from './shown.js'
import { joined, type View } from './view.js'

const COLUMNS: Column<RouteTiming>[] = [
  figure('in sql', ({ sqlMs }) => duration(sqlMs)),
  figure('requests', ({ count }) => count),
  figure('statements', ({ statementCount }) => statementCount),
  figure('p95 in sql', ({ p95SqlMs }) => duration(p95SqlMs)),
  figure('errors', ({ errors }) => errors),
  figure('n+1', ({ nPlusOne }) => nPlusOne),
  { title: 'route', cell: ({ route }) => route },
]

export const routes: View<Pick<Range, 'lastMs' | 'to'>, RouteSnapshot[]> = {
  name: 'routes',
  read({ monitor, core }, range) {
    // Listing the requests also files those that have gone idle.
    monitor.requests({ limit: 0 })
    return selectRoutes(core, selectionOf(core, range))
  },
  shown: only<RouteSnapshot>(['route', 'histogram']),
  merge(parts) {
    const rows = joined(parts)
    const totals = addUp(rows, ['route'], {
      sum: ['count', 'statementCount', 'sqlMs', 'errors', 'nPlusOne', 'droppedRoutes'],
      max: ['p95SqlMs'],
    })
    for (const total of totals) {
      const own = rows.filter(({ route }) => route === total.route)
      if (own.length === 1) continue
      const times = new Histogram()
      for (const [bucket, count] of own.flatMap(({ histogram }) => histogram))
        times.add(bucket, count)
      total.histogram = times.buckets()
      total.p95SqlMs = Math.min(times.percentile(95), total.p95SqlMs)
    }
    return sortRoutes(totals)
  },
  keepMs: keepRangeMs,
  routes: {
    async routes({ ask, params }) {
      const { lastMs, to } = params.range(false)
      const rows = await ask(routes, { lastMs, to })
      return rows.map(({ histogram: _, ...route }) => route)
    },
  },
  listing: {
    command: 'routes',
    about: 'statistics per route, most time in SQL first',
    none: 'No routes so far. They need `sql-monitor dev` or watchRequests.',
    columns: COLUMNS,
  },
}
