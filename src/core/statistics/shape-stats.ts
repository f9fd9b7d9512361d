import { cutMiddle } from '../../base/text.js'
import type { StatementRecord } from '../life/record.js'
import type { LastError, Sample, Timing, TimingOrder } from '../types.js'
import { type Buckets, Histogram } from './histogram.js'
import { Tally } from './tally.js'

/** A timing, with the buckets that its percentiles come from. */
export interface SnapshotTiming extends Timing {
  histogram: Buckets
}

/** Without what is worked out from the rest. */
export type Summable = Omit<SnapshotTiming, 'avgMs' | 'p50Ms' | 'p95Ms' | 'p99Ms'>

/** The fingerprint of the row that sums up evicted shapes. */
export const OTHER = 'other'
export const OTHER_SQL = '(other statements)'
const MAX_NAMES = 10

/** The statistics of one shape. */
export class ShapeStats extends Tally<Histogram> {
  sql: string
  readonly fingerprint: string
  droppedShapes = 0
  readonly operations: string[] = []
  readonly callSites: string[] = []
  routes: string[] | undefined = undefined
  slowest: Sample | undefined = undefined
  lastSeenAt = 0
  lastError: LastError | undefined = undefined

  constructor(sql: string, fingerprint: string) {
    super(new Histogram())
    this.sql = sql
    this.fingerprint = fingerprint
  }

  /** A statement that was never sent has no duration to average. */
  get avgMs(): number {
    return this.histogram.size > 0 ? this.totalMs / this.histogram.size : 0
  }

  get p95Ms(): number {
    return this.percentile(95)
  }

  get p99Ms(): number {
    return this.percentile(99)
  }

  percentile(percent: number): number {
    return Math.min(Math.max(this.histogram.percentile(percent), this.minMs), this.maxMs)
  }

  merge(timing: Summable): void {
    this.addUp(timing, timing.histogram)
    this.droppedShapes += timing.droppedShapes ?? 0
    this.lastSeenAt = Math.max(this.lastSeenAt, timing.lastSeenAt ?? 0)
    if (timing.routes) this.routes ??= []
    if (this.fingerprint === OTHER) return
    for (const operation of timing.operations) addName(this.operations, operation)
    for (const site of timing.callSites) addName(this.callSites, site)
    for (const route of timing.routes ?? []) addName(this.routes ?? [], route)
    if ((timing.slowest?.durationMs ?? -1) > (this.slowest?.durationMs ?? -1)) {
      this.slowest = timing.slowest
    }
    if ((timing.lastError?.at ?? -1) > (this.lastError?.at ?? -1)) this.lastError = timing.lastError
  }

  toTiming(): Timing {
    const timing: Timing = {
      sql: this.sql,
      fingerprint: this.fingerprint,
      count: this.count,
      errors: this.errors,
      cancelled: this.cancelled,
      rows: this.rows,
      totalMs: this.totalMs,
      avgMs: this.avgMs,
      minMs: this.histogram.size > 0 ? this.minMs : 0,
      maxMs: this.maxMs,
      p50Ms: this.percentile(50),
      p95Ms: this.p95Ms,
      p99Ms: this.p99Ms,
      waitMs: this.waitMs,
      operations: [...this.operations],
      callSites: [...this.callSites],
    }
    if (this.stalledMs !== undefined) timing.stalledMs = this.stalledMs
    if (this.routes) timing.routes = [...this.routes]
    if (this.lastSeenAt > 0) timing.lastSeenAt = this.lastSeenAt
    if (this.lastError) timing.lastError = { ...this.lastError }
    if (this.slowest) {
      const { id, filledSql, runnable, durationMs, startedAt } = this.slowest
      timing.slowest = { id, filledSql, runnable, durationMs, startedAt }
    }
    if (this.fingerprint === OTHER) timing.droppedShapes = this.droppedShapes
    return timing
  }

  toSnapshot(): SnapshotTiming {
    return Object.assign(this.toTiming(), { histogram: this.histogram.buckets() })
  }
}

const MAX_MESSAGE_LENGTH = 300

export function lastErrorOf({ state, error, at }: StatementRecord): LastError | undefined {
  if (state !== 'error' || !error) return undefined
  const { message, code } = error
  return {
    message: cutMiddle(message, MAX_MESSAGE_LENGTH),
    ...(code && { code: code.slice(0, 100) }),
    at,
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
  rows: 'rows',
} as const satisfies Record<TimingOrder, keyof Timing>

export const isTimingOrder = (by: unknown): by is TimingOrder =>
  typeof by === 'string' && Object.hasOwn(TIMING_ORDERS, by)

/** Worst first. The row of evicted shapes is no statement to fix, so it comes last. */
export function sortTimings<
  Row extends Pick<Timing, 'fingerprint' | (typeof TIMING_ORDERS)[TimingOrder]>,
>(timings: Row[], by: TimingOrder): Row[] {
  const field = TIMING_ORDERS[by]
  const isOther = (timing: Row) => Number(timing.fingerprint === OTHER)
  // A percentile is worked out each time that it is read.
  return timings
    .map((row) => ({ row, other: isOther(row), figure: row[field] }))
    .sort((a, b) => a.other - b.other || b.figure - a.figure || b.row.totalMs - a.row.totalMs)
    .map(({ row }) => row)
}
