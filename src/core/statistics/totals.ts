import { cutMiddle } from '../../base/text.js'
import { OTHER, OTHER_SQL, type ShapeStats } from './shape-stats.js'
import type { Counted } from './tally.js'

/** The bounds that OpenTelemetry's database conventions advise. */
export const BOUNDS_SECONDS: readonly number[] = [0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10]

const MAX_SERIES = 100
// A series is for life, so half are kept for shapes that prove frequent or costly. Otherwise the
// statements of a start-up migration would take them all.
const OPEN_SERIES = 50
const FREQUENT_COUNT = 100
const COSTLY_MS = 1000
const MAX_LABEL_LENGTH = 160

export class Series {
  readonly fingerprint: string
  readonly sql: string
  /** One more than there are bounds; not cumulative. */
  readonly buckets = new Float64Array(BOUNDS_SECONDS.length + 1)
  seconds = 0
  errors = 0
  cancelled = 0

  constructor(fingerprint: string, sql: string) {
    this.fingerprint = fingerprint
    this.sql = sql
  }
}

/** Counters for metrics. Neither eviction nor `reset` lowers them. */
export class Totals {
  waitSeconds = 0
  readonly #other = new Series(OTHER, OTHER_SQL)
  readonly #series = new Map<string, Series>()

  /** A shape's own series, if it has one or has earned one before this statement. */
  seriesFor({ fingerprint, sql, count, totalMs }: ShapeStats): Series | undefined {
    const { size } = this.#series
    let series = count === 0 ? this.#series.get(fingerprint) : undefined
    const earned = size < OPEN_SERIES || count + 1 >= FREQUENT_COUNT || totalMs >= COSTLY_MS
    if (!series && earned && size < MAX_SERIES) {
      series = new Series(fingerprint, cutMiddle(sql, MAX_LABEL_LENGTH))
      this.#series.set(fingerprint, series)
    }
    return series
  }

  add(own: Series | undefined, { state, sentAt, waitMs, durationMs }: Counted): void {
    const series = own ?? this.#other
    if (state === 'error') series.errors++
    if (state === 'cancelled') series.cancelled++
    this.waitSeconds += waitMs / 1000
    if (sentAt === 0) return
    const seconds = durationMs / 1000
    let at = 0
    while (seconds > (BOUNDS_SECONDS[at] ?? Number.POSITIVE_INFINITY)) at++
    series.buckets[at] = (series.buckets[at] ?? 0) + 1
    series.seconds += seconds
  }

  all(): Series[] {
    return [...this.#series.values(), this.#other]
  }
}
