// The worst shapes, in two steps: a few figures of all, and then the whole of those chosen.
import { addUp } from '../../base/add-up.js'
import { pairsByShape, selectShapes, shapesIn } from '../../core/statistics/queries.js'
import { type ShapeStats, type Summable, sortTimings } from '../../core/statistics/shape-stats.js'
import { addUpShapes, mergeSnapshots, type Snapshot } from '../../core/statistics/snapshot.js'
import type { Timing, TimingOrder } from '../../core/types.js'
import { TIMING_COLUMNS } from '../../terminal/format-timings.js'
import { width } from '../../terminal/screen.js'
import { figure, table } from '../../terminal/table.js'
import type { Range, Rank } from '../answers.js'
import { briefSql } from '../brief.js'
import type { Past } from '../history/reader.js'
import { found, keepRangeMs } from './params.js'
import { rangeOf, selectionOf } from './range.js'
import { only, timingFields } from './shown.js'
import { type Call, joined, type View } from './view.js'

export type RanksQuery = Range & { by: TimingOrder; search?: string | undefined }
export type ShapesQuery = Range & { fingerprints: string[]; brief?: boolean | undefined }

/** The id that `explain` takes. */
const SLOWEST = { title: 'slowest', cell: ({ slowest }: Timing) => slowest?.id }

/** In a narrow terminal, it takes the place of p95 and max. */
const withSlowest = () =>
  width() < 100 ? TIMING_COLUMNS.toSpliced(3, 2, SLOWEST) : TIMING_COLUMNS.toSpliced(-1, 0, SLOWEST)

const ROWS = figure<Timing>('rows', ({ rows }) => rows)

export const ranks: View<RanksQuery, Rank[]> = {
  name: 'ranks',
  read({ core }, query) {
    const selection = selectionOf(core, query)
    // Only a search needs the names that go with the figures.
    if (!query.search) return ranksOf(shapesIn(core, selection), query)
    const pairs = pairsByShape(core, selection)
    const routesOf = ({ fingerprint }: ShapeStats) =>
      pairs.get(fingerprint)?.map(({ route }) => route.name) ?? []
    return ranksOf(
      selectShapes(core, selection),
      query,
      (shape) => `${namesOf(shape)} ${routesOf(shape)}`,
    )
  },
  shown: (all) =>
    all.map(([fingerprint, ...figures]) => [fingerprint, ...figures.map(Number)] as Rank),
  merge: joined,
  keepMs: keepRangeMs,
  routes: {
    timings: async (call) => (await asked(call, false)).timings,
    shapes: (call) => asked(call, true),
  },
  listing: {
    command: 'timings',
    about: 'statistics per statement, worst first',
    none: 'No statements.',
    columns: (rows: Timing[], by?: string) =>
      table(rows, by === 'rows' ? [ROWS, ...withSlowest()] : withSlowest(), width()),
  },
}

export const shapes: View<ShapesQuery, Summable[]> = {
  name: 'shapes',
  read({ core }, query) {
    const rows = selectShapes(core, selectionOf(core, query, query.fingerprints)).map((shape) =>
      shape.toSnapshot(),
    )
    return query.brief ? rows.map(briefShape) : rows
  },
  shown: timingFields,
  merge: joined,
  keepMs: keepRangeMs,
  routes: {
    async 'timings/:id'(call) {
      const [range, past] = await rangeOf(call)
      const [row] = await rowsOf(call, { ...range, fingerprints: [call.id] }, past)
      return found(row, 'No shape has this fingerprint.')
    },
  },
}

export const snapshot: View<undefined, Snapshot> = {
  name: 'snapshot',
  read: ({ monitor }) => monitor.snapshot(),
  shown: only<Snapshot>([], { timings: timingFields }),
  merge: (parts) => mergeSnapshots(parts.map(({ answer }) => answer)),
  routes: { snapshot: ({ ask }) => ask(snapshot, undefined) },
}

const asked = (call: Call, brief: boolean) =>
  worstShapes(call, call.params.order(), call.params.wholeNumber('limit'), brief)

/** `shapes` and `totalMs` are of all the shapes that match, listed or not. */
export async function worstShapes(call: Call, by: TimingOrder, limit?: number, brief = false) {
  const { params } = call
  const [range, past] = await rangeOf(call)
  const query = { ...range, by, search: params.text('search') }
  // The history has only a shape's SQL, so members say which of its shapes match by their other names.
  const known = past && query.search ? await call.ask(ranks, { by, search: query.search }) : []
  const matched = new Set(known.map(([fingerprint]) => fingerprint))
  const stored = ranksOf(past?.shapes.values() ?? [], query, ({ fingerprint, sql }) =>
    matched.has(fingerprint) ? `${query.search}` : sql,
  )
  const all = [...(await call.ask(ranks, query)), ...stored]
  const ranked = sortTimings(addUpRanks(all), by)
  const spare = limit !== undefined && (by === 'p95' || by === 'p99') ? 3 * limit + 20 : limit
  const best = ranked.slice(0, spare).map(({ fingerprint }) => fingerprint)
  // A member of an earlier release tells a shape's rows only with the whole shape.
  const unranked = by === 'rows' ? all.filter((rank) => rank[7] === undefined) : []
  const fingerprints = [...new Set([...best, ...unranked.map(([fingerprint]) => fingerprint)])]
  const rows = sortTimings(await rowsOf(call, { ...range, fingerprints, brief }, past), by)
  return {
    shapes: ranked.length,
    totalMs: ranked.reduce((sum, { totalMs }) => sum + totalMs, 0),
    timings: rows.slice(0, limit).map(({ histogram: _, ...timing }) => timing),
  }
}

async function rowsOf({ ask }: Call, query: ShapesQuery, past: Past | undefined) {
  const stored = query.fingerprints.flatMap((each) => past?.shapes.get(each)?.toSnapshot() ?? [])
  return [...addUpShapes([...(await ask(shapes, query)), ...stored]).values()]
    .filter(({ count }) => count > 0)
    .map((shape) => shape.toSnapshot())
}

/** A percentile of several members is at most the highest of theirs, which is what ranks it here. */
function addUpRanks(all: Rank[]) {
  const figures = all.map(
    ([fingerprint, count, errors, sent, totalMs, maxMs, p95Ms, rows = 0]) => ({
      ...{ fingerprint, count, errors, sent, totalMs, maxMs, p95Ms, rows },
    }),
  )
  return addUp(figures, ['fingerprint'], {
    sum: ['count', 'errors', 'sent', 'totalMs', 'rows'],
    max: ['maxMs', 'p95Ms'],
  }).map((row) => ({ ...row, p99Ms: row.p95Ms, avgMs: row.totalMs / (row.sent || 1) }))
}

const round = (ms: number) => Math.round(ms * 1e4) / 1e4

const namesOf = ({ sql, operations, callSites }: ShapeStats) => `${sql} ${operations} ${callSites}`

export function ranksOf(
  shapes: Iterable<ShapeStats>,
  { by, search }: RanksQuery,
  textOf = namesOf,
): Rank[] {
  const terms = search?.toLowerCase().match(/\S+/g)
  const ranks: Rank[] = []
  for (const shape of shapes) {
    const text = terms && textOf(shape).toLowerCase()
    if (text && !terms.every((term) => text.includes(term))) continue
    const percentile = by === 'p95' ? shape.p95Ms : by === 'p99' ? shape.p99Ms : 0
    const { fingerprint, count, errors, histogram, totalMs, maxMs } = shape
    ranks.push([
      fingerprint,
      count,
      errors,
      histogram.size,
      round(totalMs),
      round(maxMs),
      round(percentile),
      shape.rows,
    ])
  }
  return ranks
}

export const briefShape = ({ slowest: _, lastError: __, ...shape }: Summable): Summable => ({
  ...shape,
  sql: briefSql(shape.sql),
  callSites: [],
})
