/**
 * Keeps what was used lately, within a budget. Two generations make a hit one look-up: when the
 * young one is full it becomes the old one, and what is not used again by the next turn is gone.
 */
export class BoundedCache<Value> {
  readonly #budget: number
  readonly #weigh: (key: string) => number
  #young = new Map<string, Value>()
  #old = new Map<string, Value>()
  #weight = 0

  constructor(budget: number, weigh: (key: string) => number) {
    this.#budget = budget / 2
    this.#weigh = weigh
  }

  get(key: string): Value | undefined {
    // V8 hashes longer strings by their length alone, so they would all collide.
    if (key.length > MAX_KEY_LENGTH) return undefined
    const young = this.#young.get(key)
    if (young !== undefined) return young
    const old = this.#old.get(key)
    return old === undefined ? undefined : this.set(key, old)
  }

  set(key: string, value: Value): Value {
    if (key.length > MAX_KEY_LENGTH) return value
    const weight = this.#weigh(key)
    this.#weight += weight
    if (this.#weight > this.#budget) {
      this.#old = this.#young
      this.#young = new Map()
      this.#weight = weight
    }
    this.#young.set(key, value)
    return value
  }
}

const MAX_KEY_LENGTH = 16_383
