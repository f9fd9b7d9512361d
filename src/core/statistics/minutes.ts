import type { Buckets } from './histogram.js'
import { bucketIn, countIn } from './sparse-histogram.js'
import { type Counted, FIGURES, type Figures, smallTally, type Tally } from './tally.js'

export const MINUTE_MS = 60_000
export const HOUR_MS = 3_600_000
export const WEEK_MS = 7 * 24 * HOUR_MS

export const minuteOf = (time: number): number => Math.floor(time / MINUTE_MS)

export interface MinuteLimits {
  /** How many keys a past minute keeps apart. Those with the least time go to their `otherOf`. */
  readonly keys: number
  /** How many histogram entries it has for all of them. */
  readonly entries: number
  otherOf(key: number): number
  /** It also keeps each key's figures of all time. */
  readonly totals?: boolean
}

/** A minute that is over, packed into numbers. */
interface Packed {
  readonly minute: number
  readonly keys: Float64Array
  /** Per key, its figures and then where its entries end. */
  readonly figures: Float32Array
  readonly entries: Uint32Array
}

/** In milliseconds since 1970. With no `until`, it reaches up to now. */
export interface Span {
  readonly since?: number | undefined
  readonly until?: number | undefined
}

export type Visit = (key: number, minute: number, figures: Figures, buckets: Buckets) => void

const WIDTH = FIGURES.length + 2

/** Tallies by key for each minute of the last hour. A minute ends with the first statement after it. */
export class Minutes {
  readonly #limits: MinuteLimits
  #past: Packed[] = []
  #live = new Map<number, Tally>()
  #minute = 0
  /** The minutes that are over, added up. So a duration goes into one tally, and not two. */
  readonly #totals = new Map<number, Tally>()

  constructor(limits: MinuteLimits) {
    this.#limits = limits
  }

  add(key: number, counted: Counted, now: number): void {
    if (minuteOf(now) !== this.#minute) this.#turnTo(minuteOf(now))
    tallyIn(this.#live, key).add(counted)
  }

  /** The key is gone from its table, so this minute and the totals keep it apart no longer. */
  drop(key: number, into = this.#limits.otherOf(key)): void {
    move(this.#live, key, into)
    move(this.#totals, key, into)
  }

  clear(): void {
    this.#past = []
    this.#live.clear()
    this.#totals.clear()
  }

  /** One figure of all time. */
  total(key: number, figure: 'count' | 'totalMs'): number {
    return (this.#totals.get(key)?.[figure] ?? 0) + (this.#live.get(key)?.[figure] ?? 0)
  }

  /** Visits the `wanted` keys in each minute that reaches into the span. With no `since`, in all time. */
  read({ since, until }: Span, wanted: (key: number) => boolean, visit: Visit): void {
    const within = (minute: number) =>
      minute >= minuteOf(since ?? 0) && minute * MINUTE_MS < (until ?? Number.POSITIVE_INFINITY)
    const visitAll = (tallies: Map<number, Tally>, minute: number) => {
      for (const [key, tally] of tallies)
        if (wanted(key)) visit(key, minute, tally, tally.histogram.buckets())
    }
    if (since === undefined) visitAll(this.#totals, 0)
    for (const { minute, keys, figures, entries } of since === undefined ? [] : this.#past) {
      if (!within(minute)) continue
      keys.forEach((key, index) => {
        if (!wanted(key)) return
        const at = index * WIDTH
        const buckets: Buckets = []
        for (const entry of entries.subarray(figures[at - 1] ?? 0, figures[at + WIDTH - 1])) {
          buckets.push([bucketIn(entry), countIn(entry)])
        }
        visit(key, minute, figuresAt(figures, at), buckets)
      })
    }
    if (within(this.#minute)) visitAll(this.#live, this.#minute)
  }

  #turnTo(minute: number): void {
    for (const [key, tally] of this.#limits.totals ? this.#live : [])
      tallyIn(this.#totals, key).addUp(tally, tally.histogram.buckets())
    if (this.#live.size > 0) this.#past.push(this.#pack())
    // The wall clock may also have been set back, so the number is bounded as well as the age.
    this.#past = this.#past.filter((each) => each.minute >= minute - 60).slice(-60)
    this.#live = new Map()
    this.#minute = minute
  }

  #pack(): Packed {
    const { keys: maxKeys, entries: maxEntries, otherOf } = this.#limits
    const byTime = [...this.#live].sort(([, a], [, b]) => b.totalMs - a.totalMs)
    for (const [key] of byTime.slice(maxKeys)) move(this.#live, key, otherOf(key))
    const tallies = [...this.#live.values()]
    const size = () => tallies.reduce((sum, { histogram }) => sum + histogram.entries.length, 0)
    for (let each = 48; each > 1 && size() > maxEntries; each = Math.floor(each * 0.75)) {
      for (const { histogram } of tallies) histogram.shrinkTo(each)
    }
    let end = 0
    const figures = tallies.flatMap((tally) => {
      end += tally.histogram.entries.length
      return [...FIGURES.map((name) => tally[name]), tally.stalledMs ?? -1, end]
    })
    return {
      minute: this.#minute,
      keys: Float64Array.from(this.#live.keys()),
      figures: Float32Array.from(figures),
      entries: Uint32Array.from(tallies.flatMap(({ histogram }) => histogram.entries)),
    }
  }
}

function tallyIn(tallies: Map<number, Tally>, key: number): Tally {
  let tally = tallies.get(key)
  if (!tally) {
    tally = smallTally()
    tallies.set(key, tally)
  }
  return tally
}

function move(tallies: Map<number, Tally>, key: number, into: number): void {
  const tally = tallies.get(key)
  if (!tally) return
  tallies.delete(key)
  tallyIn(tallies, into).addUp(tally, tally.histogram.buckets())
}

const figuresAt = (numbers: Float32Array, at: number): Figures => ({
  count: numbers[at] as number,
  errors: numbers[at + 1] as number,
  cancelled: numbers[at + 2] as number,
  rows: numbers[at + 3] as number,
  totalMs: numbers[at + 4] as number,
  waitMs: numbers[at + 5] as number,
  minMs: numbers[at + 6] as number,
  maxMs: numbers[at + 7] as number,
  stalledMs: numbers[at + 8] === -1 ? undefined : numbers[at + 8],
})
