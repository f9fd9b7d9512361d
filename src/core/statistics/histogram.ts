// Each bucket is 2% wider than the last, so its middle is within 1% of all that it holds. These
// numbers are part of the snapshot format.
const GROWTH = 1.02
const SMALLEST_MS = 0.0001
export const LAST_BUCKET = 1400

const PER_LOG = 1 / Math.log(GROWTH)

/** `[bucket, count]` for each bucket that is not empty, in order. */
export type Buckets = [number, number][]

export const bucketOf = (ms: number): number =>
  ms > SMALLEST_MS ? Math.min(Math.floor(Math.log(ms / SMALLEST_MS) * PER_LOG), LAST_BUCKET) : 0

/** The duration that stands for a bucket. */
export const bucketMs = (bucket: number): number => SMALLEST_MS * GROWTH ** (bucket + 0.5)

/** Durations from 0.1 µs to over a day, in a window of buckets that grows as needed. */
export class Histogram {
  size = 0
  #first = 0
  #counts: number[] = []

  add(bucket: number, count: number): void {
    if (bucket < this.#first || bucket >= this.#first + this.#counts.length) this.#widen(bucket)
    const at = bucket - this.#first
    this.#counts[at] = (this.#counts[at] ?? 0) + count
    this.size += count
  }

  /** By nearest rank. */
  percentile(percent: number): number {
    let rank = Math.ceil((this.size * percent) / 100)
    const at = this.#counts.findIndex((count) => {
      rank -= count
      return rank <= 0
    })
    return at < 0 ? 0 : bucketMs(this.#first + at)
  }

  buckets(): Buckets {
    const buckets: Buckets = []
    this.#counts.forEach((count, at) => {
      if (count > 0) buckets.push([this.#first + at, count])
    })
    return buckets
  }

  #widen(bucket: number): void {
    const old = this.#counts
    if (old.length === 0) this.#first = bucket
    const first = Math.min(bucket, this.#first)
    const end = Math.max(bucket + 1, this.#first + old.length)
    const shift = this.#first - first
    this.#counts = new Array<number>(end - first).fill(0)
    old.forEach((count, at) => {
      this.#counts[shift + at] = count
    })
    this.#first = first
  }
}
