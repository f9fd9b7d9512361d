/** So many of the latest times are all kept. Of twice as many, every second is, and so on. */
const DENSE = 16

/** When one route's requests ended. A million take 150 entries. */
export class EndTimes {
  #count = 0
  readonly #times: number[] = []
  /** For each time, how many requests had ended before its own. */
  readonly #before: number[] = []

  add(now: number): void {
    this.#times.push(now)
    this.#before.push(this.#count++)
    if (this.#count % (2 * DENSE) === 0) this.#thin()
  }

  /** How many ended after that time. It is never too many, and at most an eighth too few. */
  countAfter(time: number): number {
    const first = this.#times.findIndex((each) => each > time)
    return this.#count - (this.#before[first] ?? this.#count)
  }

  #thin(): void {
    let kept = 0
    for (const [at, before] of this.#before.entries()) {
      // The highest power of two that divides it. The first request stays, so that a count of all is exact.
      const step = (before & -before) >>> 0 || Number.POSITIVE_INFINITY
      if (this.#count - before > DENSE * step) continue
      this.#times[kept] = this.#times[at] ?? 0
      this.#before[kept++] = before
    }
    this.#times.length = kept
    this.#before.length = kept
  }
}
