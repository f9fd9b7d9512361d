import type { Sample, Timing, TimingOrder } from '../types.js'
import { type Buckets, Histogram } from './histogram.js'

/** A timing, with the buckets that its percentiles come from. */
export interface SnapshotTiming extends Timing {
  histogram: Buckets
}

/** The fingerprint of the row that sums up evicted shapes. */
export const OTHER = 'other'
const MAX_NAMES = 10

/** The running statistics of one shape. */
export class ShapeStats {
  readonly sql: string
  readonly fingerprint: string
  count = 0
  errors = 0
  cancelled = 0
  rows = 0
  totalMs = 0
  minMs = Number.POSITIVE_INFINITY
  maxMs = 0
  waitMs = 0
  droppedShapes = 0
  readonly operations: string[] = []
  readonly callSites: string[] = []
  readonly histogram = new Histogram()
  slowest: Sample | undefined = undefined

  constructor(sql: string, fingerprint: string) {
    this.sql = sql
    this.fingerprint = fingerprint
  }

  merge(timing: SnapshotTiming): void {
    this.count += timing.count
    this.errors += timing.errors
    this.cancelled += timing.cancelled
    this.rows += timing.rows
    this.totalMs += timing.totalMs
    this.waitMs += timing.waitMs
    this.droppedShapes += timing.droppedShapes ?? 0
    if (timing.histogram.length > 0) this.minMs = Math.min(this.minMs, timing.minMs)
    this.maxMs = Math.max(this.maxMs, timing.maxMs)
    for (const [bucket, count] of timing.histogram) this.histogram.add(bucket, count)
    if (this.fingerprint === OTHER) return
    for (const operation of timing.operations) addName(this.operations, operation)
    for (const site of timing.callSites) addName(this.callSites, site)
    if ((timing.slowest?.durationMs ?? -1) > (this.slowest?.durationMs ?? -1)) {
      this.slowest = timing.slowest
    }
  }

  toTiming(): Timing {
    // A statement that was never sent has no duration to average.
    const { size } = this.histogram
    const minMs = size > 0 ? this.minMs : 0
    const percentile = (percent: number) =>
      Math.min(Math.max(this.histogram.percentile(percent), minMs), this.maxMs)
    const timing: Timing = {
      sql: this.sql,
      fingerprint: this.fingerprint,
      count: this.count,
      errors: this.errors,
      cancelled: this.cancelled,
      rows: this.rows,
      totalMs: this.totalMs,
      avgMs: size > 0 ? this.totalMs / size : 0,
      minMs,
      maxMs: this.maxMs,
      p50Ms: percentile(50),
      p95Ms: percentile(95),
      p99Ms: percentile(99),
      waitMs: this.waitMs,
      operations: [...this.operations],
      callSites: [...this.callSites],
    }
    if (this.slowest) timing.slowest = { ...this.slowest }
    if (this.fingerprint === OTHER) timing.droppedShapes = this.droppedShapes
    return timing
  }

  toSnapshot(): SnapshotTiming {
    return Object.assign(this.toTiming(), { histogram: this.histogram.buckets() })
  }
}

export function addName(names: string[], name: string | undefined): void {
  if (name !== undefined && !names.includes(name) && names.length < MAX_NAMES) names.push(name)
}

export const TIMING_ORDERS = {
  avg: 'avgMs',
  total: 'totalMs',
  count: 'count',
  max: 'maxMs',
  p95: 'p95Ms',
  p99: 'p99Ms',
  errors: 'errors',
} as const satisfies Record<TimingOrder, keyof Timing>

export const isTimingOrder = (by: unknown): by is TimingOrder =>
  typeof by === 'string' && Object.hasOwn(TIMING_ORDERS, by)

/** Worst first. The row of evicted shapes is no statement to fix, so it comes last. */
export function sortTimings<Row extends Timing>(timings: Row[], by: TimingOrder): Row[] {
  const field = TIMING_ORDERS[by]
  const isOther = (timing: Timing) => Number(timing.fingerprint === OTHER)
  return timings.sort(
    (a, b) => isOther(a) - isOther(b) || b[field] - a[field] || b.totalMs - a.totalMs,
  )
}
