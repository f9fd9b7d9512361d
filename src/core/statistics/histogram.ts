// Each bucket is 2% wider than the last, so its middle is within 1% of all that it holds. These
// numbers are part of the snapshot format.
const GROWTH = 1.02
const SMALLEST_MS = 0.0001
export const LAST_BUCKET = 1400

const PER_LOG = 1 / Math.log(GROWTH)
const NO_COUNTS = new Uint32Array(0)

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
  /** A thousand wide histograms take megabytes, so a count has four bytes until one needs more. */
  #counts: Uint32Array | Float64Array = NO_COUNTS

  add(bucket: number, count: number): void {
    if (bucket < this.#first || bucket >= this.#first + this.#counts.length) this.#widen(bucket)
    const at = bucket - this.#first
    const sum = (this.#counts[at] ?? 0) + count
    if (sum !== sum >>> 0 && this.#counts instanceof Uint32Array)
      this.#counts = new Float64Array(this.#counts)
    this.#counts[at] = sum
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
    const length = end - first
    this.#counts = old instanceof Uint32Array ? new Uint32Array(length) : new Float64Array(length)
    this.#counts.set(old, this.#first - first)
    this.#first = first
  }
}
