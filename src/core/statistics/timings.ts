import { sizeOf } from '../../base/text.js'
import { CUT_RECORD_BYTES } from '../life/bounds.js'
import { isBounded, type StatementRecord } from '../life/record.js'
import type { Settings } from '../settings.js'
import { RecentActivity } from './activity.js'
import { Batch } from './batch.js'
import { Minutes } from './minutes.js'
import { Slowest } from './sample.js'
import { addName, lastErrorOf, OTHER, OTHER_SQL, ShapeStats } from './shape-stats.js'
import { isMostlyStalled } from './stalled.js'
import { type Series, Totals } from './totals.js'

/** Text and values, and the objects of a sample that holds them. */
const BYTES_PER_SHAPE = 10_000 + CUT_RECORD_BYTES
const MIN_BYTES = 2_000_000
/** The share of the table kept for the most frequent shapes, and again for the most costly. */
const PROTECTED = 0.4
/** The share evicted at a time, which spreads the cost of ranking. */
const EVICTED = 0.1

export class Row extends ShapeStats {
  /** Stands for it in the minutes. */
  key = 0
  lastSeen = 0
  bytes = 0
  series: Series | undefined = undefined
  declare slowest: Slowest | undefined
}

/** Statistics per shape, within a fixed number of rows and bytes. */
export class Timings {
  readonly #totals = new Totals()
  readonly #activity = new RecentActivity()
  readonly #minutes: Minutes
  /** Records whose rows exist. It is flushed before any row is read, added or evicted. */
  readonly #batch = new Batch<StatementRecord>((record) =>
    this.#count(this.#rows.get(record.text.fingerprint) as Row, record),
  )
  readonly #settings: Settings
  readonly #maxShapes: number
  readonly #maxBytes: number
  readonly #rows = new Map<string, Row>()
  #other: Row | undefined
  #bytes = 0
  #added = 0

  constructor(settings: Settings) {
    const { maxShapes } = settings
    this.#settings = settings
    this.#minutes = new Minutes({
      keys: maxShapes,
      entries: Math.max(12 * maxShapes, 12_000),
      otherOf: () => 0,
    })
    this.#maxShapes = maxShapes
    this.#maxBytes = Math.max(maxShapes * BYTES_PER_SHAPE, MIN_BYTES)
  }

  get totals(): Totals {
    this.#batch.flush()
    return this.#totals
  }

  get activity(): RecentActivity {
    this.#batch.flush()
    return this.#activity
  }

  get minutes(): Minutes {
    this.#batch.flush()
    return this.#minutes
  }

  add(record: StatementRecord): void {
    const { text, sentAt, durationMs, stalledMs } = record
    const known = this.#rows.get(text.fingerprint)
    const isSlowest =
      sentAt !== 0 &&
      durationMs > (known?.slowest?.durationMs ?? -1) &&
      !isMostlyStalled(durationMs, stalledMs)
    if (known && !isSlowest && isBounded(record)) {
      this.#batch.add(record)
      return
    }
    this.#batch.flush()
    const row = known ?? this.#admit(text.shape, text.fingerprint)
    this.#count(row, record)
    if (!isSlowest) return
    row.slowest = new Slowest(record, this.#settings)
    // The sample holds an equal string, and its bytes include that. Keep only the one.
    row.sql = text.shape
    this.#resize(row, row.slowest.bytes)
  }

  all(): Row[] {
    this.#batch.flush()
    return this.#other ? [...this.#rows.values(), this.#other] : [...this.#rows.values()]
  }

  row(fingerprint: string): Row | undefined {
    this.#batch.flush()
    return fingerprint === OTHER ? this.#other : this.#rows.get(fingerprint)
  }

  sample(id: string): StatementRecord | undefined {
    return this.all().find((row) => row.slowest?.id === id)?.slowest?.record
  }

  reset(): void {
    this.#batch.flush()
    this.#rows.clear()
    this.#minutes.clear()
    this.#other = undefined
    this.#bytes = 0
  }

  #count(row: Row, record: StatementRecord): void {
    row.lastSeen = ++this.#added
    addName(row.operations, record.operation)
    if (this.#settings.callSites) addName(row.callSites, record.callSite?.at)
    row.series ??= this.#totals.seriesFor(row)
    row.add(record)
    row.lastSeenAt = record.at
    row.lastError = lastErrorOf(record) ?? row.lastError
    this.#totals.add(row.series, record)
    this.#activity.add(record.endedAt, record.durationMs, record.state === 'error')
    this.#minutes.add(row.key, record, record.at)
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
      .slice(0, Math.max(Math.floor(rows.length * EVICTED), 1))

    this.#other ??= new Row(OTHER_SQL, OTHER)
    for (const row of victims) {
      // The sum has no sample, so this one need not be filled.
      row.slowest = undefined
      this.#other.merge(row.toSnapshot())
      this.#other.droppedShapes++
      this.#rows.delete(row.fingerprint)
      this.#minutes.drop(row.key)
      this.#bytes -= row.bytes
    }
  }
}
