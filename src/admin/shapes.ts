// The worst shapes of a source, in two steps: a few figures of all, and then the whole of those chosen.
import { HOUR_MS, MINUTE_MS } from '../core/statistics/minutes.js'
import {
  type ShapeStats,
  type SnapshotTiming,
  type Summable,
  sortTimings,
} from '../core/statistics/shape-stats.js'
import { addUpShapes } from '../core/statistics/snapshot.js'
import type { TimingOrder } from '../core/types.js'
import { briefSql } from './brief.js'
import type { Past } from './history/reader.js'
import type { Point, Range, Rank, Reads, Source } from './source.js'

export interface ShapeQuery extends Range {
  by: TimingOrder
  search?: string | undefined
  limit?: number | undefined
  brief?: boolean | undefined
}

export interface ShapeTable {
  timings: SnapshotTiming[]
  /** Of all the shapes that match, listed or not. */
  shapes: number
  totalMs: number
  without: string[]
}

const round = (ms: number) => Math.round(ms * 1e4) / 1e4

export function ranksOf(shapes: Iterable<ShapeStats>, { by, search }: Reads['ranks'][0]): Rank[] {
  const terms = search?.toLowerCase().match(/\S+/g)
  const ranks: Rank[] = []
  for (const shape of shapes) {
    const text = terms && `${shape.sql} ${shape.operations} ${shape.callSites}`.toLowerCase()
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
    ])
  }
  return ranks
}

export const briefShape = ({ slowest: _, lastError: __, ...shape }: Summable): Summable => ({
  ...shape,
  sql: briefSql(shape.sql),
  callSites: [],
})

/** A percentile of several members is at most the highest of theirs, which is what ranks it here. */
function addUp(ranks: Rank[]) {
  const sums = new Map<string, Rank>()
  for (const rank of ranks) {
    const sum = sums.get(rank[0])
    if (!sum) sums.set(rank[0], [...rank])
    else {
      for (const at of [1, 2, 3, 4] as const) sum[at] += rank[at]
      for (const at of [5, 6] as const) sum[at] = Math.max(sum[at], rank[at])
    }
  }
  return Array.from(sums.values(), ([fingerprint, count, errors, sent, totalMs, maxMs, p95Ms]) => ({
    ...{ fingerprint, count, errors, totalMs, maxMs, p95Ms },
    p99Ms: p95Ms,
    avgMs: totalMs / (sent || 1),
  }))
}

/** Reads the shapes of a source and, where there is one, of the history of the same range. */
export class ShapeReader {
  readonly #source: Source
  readonly #showValues: boolean
  readonly #past: Past | undefined
  readonly #range: Range

  constructor(source: Source, showValues: boolean, { lastMs, route }: Range, past?: Past) {
    this.#source = source
    this.#showValues = showValues
    this.#past = past
    this.#range = { lastMs, route, written: past?.written }
  }

  async table({ by, search, limit, brief }: ShapeQuery): Promise<ShapeTable> {
    const query = { ...this.#range, by, search }
    const { items, without } = await this.#source.read('ranks', query, false)
    const ranks = sortTimings(
      addUp([...items, ...ranksOf(this.#past?.shapes.values() ?? [], query)]),
      by,
    )
    const spare = limit !== undefined && (by === 'p95' || by === 'p99') ? 3 * limit + 20 : limit
    const fingerprints = ranks.slice(0, spare).map(({ fingerprint }) => fingerprint)
    return {
      timings: sortTimings(await this.rows(fingerprints, brief), by).slice(0, limit),
      shapes: ranks.length,
      totalMs: ranks.reduce((sum, { totalMs }) => sum + totalMs, 0),
      without,
    }
  }

  async rows(fingerprints: string[], brief?: boolean): Promise<SnapshotTiming[]> {
    const query = { ...this.#range, fingerprints, brief }
    const { items } = await this.#source.read('shapes', query, this.#showValues)
    const past = fingerprints.flatMap((each) => this.#past?.shapes.get(each)?.toSnapshot() ?? [])
    return [...addUpShapes([...items, ...past]).values()]
      .filter(({ count }) => count > 0)
      .map((shape) => shape.toSnapshot())
  }

  /** By the minute or, beyond an hour, by the hour. */
  async series(fingerprint: string): Promise<{ stepMs: number; points: Point[] }> {
    const lastMs = this.#range.lastMs ?? HOUR_MS
    const stepMs = lastMs > HOUR_MS ? HOUR_MS : MINUTE_MS
    const { items } = await this.#source.read(
      'series',
      { ...this.#range, lastMs, fingerprint },
      false,
    )
    const all = [...items, ...(this.#past?.series.get(fingerprint) ?? [])]
    return {
      stepMs,
      points: addUpPoints(all.map((each) => ({ ...each, at: each.at - (each.at % stepMs) }))),
    }
  }
}

export function addUpPoints(points: Point[]): Point[] {
  const sums = new Map<number, Point>()
  for (const { at, count, errors, totalMs, maxMs } of points) {
    const sum = sums.get(at)
    sums.set(at, {
      at,
      count: count + (sum?.count ?? 0),
      errors: errors + (sum?.errors ?? 0),
      totalMs: totalMs + (sum?.totalMs ?? 0),
      maxMs: Math.max(maxMs, sum?.maxMs ?? 0),
    })
  }
  return [...sums.values()].sort((a, b) => a.at - b.at)
}
