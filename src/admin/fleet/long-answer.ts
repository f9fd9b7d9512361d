/** A long answer's JSON. On a Redis Cluster its parts may overtake each other, and each says only how many follow. */
export class LongAnswer {
  readonly #parts = new Map<number, string>()

  /** Returns the answer once it is whole. */
  add(left: number, text: string): { answer: unknown } | undefined {
    this.#parts.set(left, text)
    const texts = Array.from({ length: this.#parts.size }, (_, at) => this.#parts.get(at))
    if (texts.includes(undefined)) return undefined
    try {
      return { answer: JSON.parse(texts.reverse().join('')) }
    } catch {
      // Its start is still to come.
      return undefined
    }
  }
}
