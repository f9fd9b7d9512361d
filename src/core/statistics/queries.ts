// Reads the tables for a time and a route. What the tables have evicted is summed up in one row.
import type { RouteTiming, TimingOrder } from '../types.js'
import type { Buckets } from './histogram.js'
import { MINUTE_MS, minuteOf } from './minutes.js'
import { OTHER_ROUTES, type Pair, type Routes, routeKeyOf } from './routes.js'
import { OTHER, OTHER_SQL, ShapeStats, sortTimings } from './shape-stats.js'
import type { Figures } from './tally.js'
import type { Timings } from './timings.js'

export interface Tables {
  readonly timings: Timings
  readonly routes: Routes
}

export interface Selection {
  /** Only the minutes that reach into the time from then on. */
  readonly since?: number | undefined
  /** And that begin before then. */
  readonly until?: number | undefined
  readonly route?: string | undefined
  /** Only these shapes. */
  readonly only?: ReadonlySet<string> | undefined
  /** The minutes up to this one are counted elsewhere. */
  readonly afterMinute?: number | undefined
}

const MAIN_ROUTES = 5

/** Visits the figures of each shape in each minute. With no `since`, `minute` means nothing. */
export function visitShapes(
  { timings, routes }: Tables,
  { since, until, route: name, only, afterMinute = -1 }: Selection,
  visit: (fingerprint: string, minute: number, figures: Figures, buckets: Buckets) => void,
): void {
  const route = name === undefined ? undefined : routes.all().find((each) => each.name === name)
  if (name !== undefined && !route) return
  const members = route ? [...route.pairs.values()] : timings.all()
  const fingerprints = new Map(
    members.map(({ key, fingerprint }) => [key, timings.row(fingerprint) ? fingerprint : OTHER]),
  )
  const fingerprintOf = (key: number) => fingerprints.get(key) ?? OTHER
  const wanted = (key: number) =>
    (!route || routeKeyOf(key) === route.key) && (only?.has(fingerprintOf(key)) ?? true)
  if (since === undefined && !route) {
    for (const row of timings.all())
      if (wanted(row.key)) visit(row.fingerprint, 0, row, row.histogram.buckets())
    return
  }
  const minutes = route ? routes.pairMinutes : timings.minutes
  const from = since === undefined ? since : Math.max(since, (afterMinute + 1) * MINUTE_MS)
  minutes.read({ since: from, until }, wanted, (key, ...rest) => visit(fingerprintOf(key), ...rest))
}

const startOf = ({ since = 0 }: Selection) => minuteOf(since) * MINUTE_MS

/** By fingerprint, the routes that have run each shape in that selection. */
export function pairsByShape({ routes }: Tables, selection: Selection): Map<string, Pair[]> {
  const since = startOf(selection)
  const pairs = new Map<string, Pair[]>()
  for (const route of routes.all()) {
    if ((selection.route ?? route.name) !== route.name) continue
    for (const pair of route.pairs.values()) {
      if (pair.lastSeenAt < since) continue
      const own = pairs.get(pair.fingerprint) ?? []
      own.push(pair)
      pairs.set(pair.fingerprint, own)
    }
  }
  return pairs
}

/** The worst shapes by `by`, each with what is known of it in that selection. */
export function selectShapes(
  tables: Tables,
  selection: Selection,
  by: TimingOrder = 'total',
  limit?: number,
): ShapeStats[] {
  const whole = selection.since === undefined && selection.route === undefined
  const shapes = sortTimings(shapesIn(tables, selection), by).slice(0, limit)
  const pairs = pairsByShape(tables, selection)
  const since = startOf(selection)
  const totalMsOf = ({ key }: Pair) => tables.routes.pairMinutes.total(key, 'totalMs')
  for (const shape of shapes) {
    const own = pairs.get(shape.fingerprint) ?? []
    own.sort((a, b) => totalMsOf(b) - totalMsOf(a))
    shape.routes = own.slice(0, MAIN_ROUTES).map(({ route }) => route.name)
    const row = tables.timings.row(shape.fingerprint)
    if (whole || !row) continue
    const { lastSeenAt, lastError } = selection.route === undefined ? row : (own[0] ?? shape)
    Object.assign(shape, { lastSeenAt, operations: row.operations, callSites: row.callSites })
    if (shape.fingerprint === OTHER) shape.droppedShapes = row.droppedShapes
    if (lastError && lastError.at >= since && lastError.at <= (selection.until ?? lastError.at))
      shape.lastError = lastError
    // The one sample is the slowest of all time and of any route.
    const { slowest } = row
    if (slowest && Math.abs(slowest.durationMs / shape.maxMs - 1) < 1e-6) shape.slowest = slowest
  }
  return shapes
}

/** The figures alone, in no order. */
export function shapesIn(tables: Tables, selection: Selection): ShapeStats[] {
  const { since, route, only, afterMinute } = selection
  const rows = only ? [...only].flatMap((each) => tables.timings.row(each) ?? []) : undefined
  if (since === undefined && route === undefined) return rows ?? tables.timings.all()
  const shapes = new Map<string, ShapeStats>()
  // History has no routes, samples or errors, so a shape that is counted there gets a row for those.
  for (const { sql, fingerprint } of (afterMinute !== undefined && rows) || [])
    shapes.set(fingerprint, new ShapeStats(sql, fingerprint))
  visitShapes(tables, selection, (fingerprint, _, figures, buckets) => {
    const shape =
      shapes.get(fingerprint) ??
      new ShapeStats(tables.timings.row(fingerprint)?.sql ?? OTHER_SQL, fingerprint)
    shapes.set(fingerprint, shape)
    shape.addUp(figures, buckets)
  })
  return [...shapes.values()]
}

/** A route's figures, with the buckets that its percentile comes from. */
export type RouteSnapshot = RouteTiming & { histogram: Buckets }

/** Most time in SQL first. */
export function selectRoutes({ routes }: Tables, span: Selection): RouteSnapshot[] {
  const names = new Map(routes.all().map(({ key, name }) => [key, name]))
  const sums = new Map<string, { requests: ShapeStats; statements: ShapeStats; nPlusOne: number }>()
  const sumOf = (key: number) => {
    const name = names.get(routeKeyOf(key)) ?? OTHER_ROUTES
    const sum = sums.get(name) ?? {
      requests: new ShapeStats('', ''),
      statements: new ShapeStats('', ''),
      nPlusOne: 0,
    }
    sums.set(name, sum)
    return sum
  }
  const all = () => true
  routes.requestMinutes.read(span, all, (key, _, ...tally) => sumOf(key).requests.addUp(...tally))
  routes.pairMinutes.read(span, all, (key, _, figures) => sumOf(key).statements.addUp(figures, []))
  routes.nPlusOneMinutes.read(span, all, (key, _, { count }) => {
    sumOf(key).nPlusOne += count
  })
  return sortRoutes(
    Array.from(sums, ([route, { requests, statements, nPlusOne }]) => ({
      route,
      count: requests.count,
      statementCount: statements.count,
      sqlMs: statements.totalMs,
      p95SqlMs: requests.p95Ms,
      errors: statements.errors,
      nPlusOne,
      ...(route === OTHER_ROUTES && { droppedRoutes: routes.dropped }),
      histogram: requests.histogram.buckets(),
    })),
  )
}

export const sortRoutes = <Row extends RouteTiming>(rows: Row[]): Row[] =>
  rows.sort(
    (a, b) =>
      Number(a.route === OTHER_ROUTES) - Number(b.route === OTHER_ROUTES) || b.sqlMs - a.sqlMs,
  )
