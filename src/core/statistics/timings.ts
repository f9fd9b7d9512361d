import { sizeOf } from '../../sql/text.js'
import type { Sample } from '../types.js'
import { RecentActivity } from './activity.js'
import { Minutes } from './minutes.js'
import type { Outcome } from './outcome.js'
import { addName, OTHER, OTHER_SQL, ShapeStats } from './shape-stats.js'
import { type Series, Totals } from './totals.js'

const BYTES_PER_SHAPE = 10_000
const MIN_BYTES = 2_000_000
/** The share of the table kept for the most frequent shapes, and again for the most costly. */
const PROTECTED = 0.4
/** The share evicted at a time, which spreads the cost of ranking. */
const BATCH = 0.1

export class Row extends ShapeStats {
  /** Stands for it in the minutes. */
  key = 0
  lastSeen = 0
  bytes = 0
  series: Series | undefined = undefined
}

/** Statistics per shape, within a fixed number of rows and bytes. */
export class Timings {
  readonly totals = new Totals()
  readonly activity = new RecentActivity()
  readonly minutes: Minutes
  readonly #maxShapes: number
  readonly #maxBytes: number
  readonly #rows = new Map<string, Row>()
  #other: Row | undefined
  #bytes = 0
  #added = 0

  constructor(maxShapes: number) {
    this.minutes = new Minutes({
      keys: maxShapes,
      entries: Math.max(12 * maxShapes, 12_000),
      otherOf: () => 0,
    })
    this.#maxShapes = maxShapes
    this.#maxBytes = Math.max(maxShapes * BYTES_PER_SHAPE, MIN_BYTES)
  }

  /** Returns whether this is its shape's slowest statement, of which a sample is wanted. */
  add(outcome: Outcome): boolean {
    const { durationMs } = outcome
    const row =
      this.#rows.get(outcome.fingerprint) ?? this.#admit(outcome.shape, outcome.fingerprint)
    row.lastSeen = ++this.#added
    addName(row.operations, outcome.operation)
    addName(row.callSites, outcome.callSite)
    const slowest = outcome.sent && (durationMs > row.maxMs || !row.slowest)
    row.series ??= this.totals.seriesFor(row)
    row.add(outcome)
    row.lastSeenAt = outcome.at
    row.lastError = outcome.error ?? row.lastError
    this.totals.add(row.series, outcome)
    this.activity.add(outcome.endedAt, durationMs, outcome.failed)
    this.minutes.add(row.key, outcome, outcome.at)
    return slowest
  }

  /** `hiddenBytes` is what the sample keeps alive beside its text. */
  keepSample(fingerprint: string, sample: Sample, hiddenBytes: number): void {
    const row = this.#rows.get(fingerprint)
    if (!row) return
    row.slowest = sample
    this.#resize(row, sizeOf(row.sql) + sizeOf(sample.filledSql) + hiddenBytes)
  }

  all(): Row[] {
    return this.#other ? [...this.#rows.values(), this.#other] : [...this.#rows.values()]
  }

  row(fingerprint: string): Row | undefined {
    return fingerprint === OTHER ? this.#other : this.#rows.get(fingerprint)
  }

  sample(id: string): Sample | undefined {
    return this.all().find((row) => row.slowest?.id === id)?.slowest
  }

  reset(): void {
    this.#rows.clear()
    this.minutes.clear()
    this.#other = undefined
    this.#bytes = 0
  }

  #admit(shape: string, fingerprint: string): Row {
    // The row of evicted shapes counts towards the limit.
    while (this.#rows.size > 0 && this.#rows.size + Number(!!this.#other) >= this.#maxShapes) {
      this.#evict()
    }
    const row = new Row(shape, fingerprint)
    row.key = ++this.#added
    this.#rows.set(fingerprint, row)
    this.#resize(row, sizeOf(shape))
    return row
  }

  #resize(row: Row, bytes: number): void {
    this.#bytes += bytes - row.bytes
    row.bytes = bytes
    while (this.#bytes > this.#maxBytes && this.#rows.size > 1) this.#evict(row)
  }

  /**
   * Drops the shapes that were not seen for longest, among those that are neither frequent nor costly.
   * A new shape thus stays as long as it keeps coming, until it has earned its place.
   */
  #evict(spared?: Row): void {
    const rows = [...this.#rows.values()].filter((row) => row !== spared)
    const rank = Math.floor(rows.length * PROTECTED)
    const threshold = (values: number[]) =>
      Float64Array.from(values)
        .sort()
        .at(-rank - 1) ?? 0
    const count = threshold(rows.map((row) => row.count))
    const totalMs = threshold(rows.map((row) => row.totalMs))
    const victims = rows
      .filter((row) => row.count <= count && row.totalMs <= totalMs)
      .sort((a, b) => a.lastSeen - b.lastSeen)
      .slice(0, Math.max(Math.floor(rows.length * BATCH), 1))

    this.#other ??= new Row(OTHER_SQL, OTHER)
    for (const row of victims) {
      this.#other.merge(row.toSnapshot())
      this.#other.droppedShapes++
      this.#rows.delete(row.fingerprint)
      this.minutes.drop(row.key)
      this.#bytes -= row.bytes
    }
  }
}
