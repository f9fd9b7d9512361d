import { addInto, type Sums } from '../../base/add-up.js'
import type { StatementRecord } from '../life/record.js'
import { type Buckets, bucketOf } from './histogram.js'
import { SparseHistogram } from './sparse-histogram.js'

export const FIGURES = [
  'count',
  'errors',
  'cancelled',
  'rows',
  'totalMs',
  'waitMs',
  'minMs',
  'maxMs',
] as const

export type Figures = Readonly<Record<(typeof FIGURES)[number], number>> & {
  /** Only where it was measured. The history does not store it. */
  readonly stalledMs?: number | undefined
}

const SUMS: Sums<Figures> = {
  sum: ['count', 'errors', 'cancelled', 'rows', 'totalMs', 'waitMs', 'stalledMs'],
  max: ['maxMs'],
}

export type Counted = Pick<
  StatementRecord,
  'state' | 'sentAt' | 'rows' | 'waitMs' | 'durationMs' | 'stalledMs'
>

interface Bucketed {
  add(bucket: number, count: number): void
  buckets(): Buckets
}

/** The counts and durations of some statements. */
export class Tally<Histogram extends Bucketed = SparseHistogram> {
  count = 0
  errors = 0
  cancelled = 0
  rows = 0
  totalMs = 0
  waitMs = 0
  minMs = Number.POSITIVE_INFINITY
  maxMs = 0
  stalledMs: number | undefined = undefined
  readonly histogram: Histogram

  constructor(histogram: Histogram) {
    this.histogram = histogram
  }

  add({ state, sentAt, rows = 0, waitMs, durationMs, stalledMs }: Counted): void {
    this.count++
    if (state === 'error') this.errors++
    if (state === 'cancelled') this.cancelled++
    this.rows += rows
    this.waitMs += waitMs
    if (sentAt === 0) return
    this.totalMs += durationMs
    if (stalledMs !== undefined) this.stalledMs = (this.stalledMs ?? 0) + stalledMs
    this.histogram.add(bucketOf(durationMs), 1)
    if (durationMs < this.minMs) this.minMs = durationMs
    if (durationMs > this.maxMs) this.maxMs = durationMs
  }

  addUp(figures: Figures, buckets: Buckets): void {
    addInto<Figures>(this, figures, SUMS)
    if (buckets.length > 0) this.minMs = Math.min(this.minMs, figures.minMs)
    for (const [bucket, count] of buckets) this.histogram.add(bucket, count)
  }
}

export const smallTally = (): Tally => new Tally(new SparseHistogram())
