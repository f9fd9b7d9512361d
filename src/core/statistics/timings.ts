import type { Sample } from '../types.js'
import { RecentActivity } from './activity.js'
import type { Outcome } from './outcome.js'
import { addName, OTHER, ShapeStats } from './shape-stats.js'
import { type Series, Totals } from './totals.js'

const BYTES_PER_SHAPE = 10_000
const MIN_BYTES = 2_000_000
/** The share of the table kept for the most frequent shapes, and again for the most costly. */
const PROTECTED = 0.4
/** The share evicted at a time, which spreads the cost of ranking. */
const BATCH = 0.1

class Row extends ShapeStats {
  lastSeen = 0
  bytes = 0
  series: Series | undefined = undefined
}

/** Statistics per shape, within a fixed number of rows and bytes. */
export class Timings {
  readonly totals = new Totals()
  readonly activity = new RecentActivity()
  readonly #maxShapes: number
  readonly #maxBytes: number
  readonly #rows = new Map<string, Row>()
  #other: ShapeStats | undefined
  #bytes = 0
  #added = 0

  constructor(maxShapes: number) {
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
    row.count++
    if (outcome.failed) row.errors++
    if (outcome.cancelled) row.cancelled++
    row.rows += outcome.rows
    row.waitMs += outcome.waitMs
    row.series ??= this.totals.seriesFor(row)
    this.totals.add(row.series, outcome)
    this.activity.add(outcome.endedAt, durationMs, outcome.failed)
    if (!outcome.sent) return false
    row.totalMs += durationMs
    row.histogram.record(durationMs)
    if (durationMs < row.minMs) row.minMs = durationMs
    if (durationMs <= row.maxMs && row.slowest) return false
    row.maxMs = durationMs
    return true
  }

  /** `hiddenBytes` is what the sample keeps alive beside its text. */
  keepSample(fingerprint: string, sample: Sample, hiddenBytes: number): void {
    const row = this.#rows.get(fingerprint)
    if (!row) return
    row.slowest = sample
    this.#resize(row, bytesOf(row.sql) + bytesOf(sample.filledSql) + hiddenBytes)
  }

  all(): ShapeStats[] {
    return this.#other ? [...this.#rows.values(), this.#other] : [...this.#rows.values()]
  }

  sample(id: string): Sample | undefined {
    return this.all().find((row) => row.slowest?.id === id)?.slowest
  }

  reset(): void {
    this.#rows.clear()
    this.#other = undefined
    this.#bytes = 0
  }

  #admit(shape: string, fingerprint: string): Row {
    // The row of evicted shapes counts towards the limit.
    while (this.#rows.size > 0 && this.#rows.size + Number(!!this.#other) >= this.#maxShapes) {
      this.#evict()
    }
    const row = new Row(shape, fingerprint)
    this.#rows.set(fingerprint, row)
    this.#resize(row, bytesOf(shape))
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

    this.#other ??= new ShapeStats('(other statements)', OTHER)
    for (const row of victims) {
      this.#other.merge(row.toSnapshot())
      this.#other.droppedShapes++
      this.#rows.delete(row.fingerprint)
      this.#bytes -= row.bytes
    }
  }
}

const bytesOf = (text: string) => (/[\u0100-\uffff]/.test(text) ? 2 : 1) * text.length
