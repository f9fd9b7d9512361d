import { type Buckets, LAST_BUCKET } from './histogram.js'

const MAX_ENTRIES = 64
/** An entry is its count times this, plus its bucket. */
const SPAN = 2048

// An entry may be a float, whose remainder takes the processor many times as long as a mask.
export const bucketIn = (entry: number): number => entry & (SPAN - 1)
export const countIn = (entry: number): number => Math.floor(entry / SPAN)

/** A histogram of fixed size, for the tables that hold thousands. When it is full, its buckets double in width. */
export class SparseHistogram {
  #entries: number[] = []
  /** A power of two. */
  #width = 1

  get entries(): readonly number[] {
    return this.#entries
  }

  add(exact: number, count: number): void {
    const entries = this.#entries
    const bucket = Math.min((exact & -this.#width) + (this.#width >> 1), LAST_BUCKET)
    let low = 0
    for (let high = entries.length; low < high; ) {
      const middle = (low + high) >> 1
      if (bucketIn(entries[middle] as number) < bucket) low = middle + 1
      else high = middle
    }
    const found = entries[low]
    if (found !== undefined && bucketIn(found) === bucket) entries[low] = found + count * SPAN
    else {
      entries.splice(low, 0, count * SPAN + bucket)
      this.shrinkTo(MAX_ENTRIES)
    }
  }

  shrinkTo(size: number): void {
    while (this.#entries.length > Math.max(size, 1)) {
      const buckets = this.buckets()
      this.#entries = []
      this.#width *= 2
      for (const [bucket, count] of buckets) this.add(bucket, count)
    }
  }

  buckets(): Buckets {
    return this.#entries.map((entry) => [bucketIn(entry), countIn(entry)])
  }
}
