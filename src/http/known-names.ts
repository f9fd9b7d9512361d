import { unsliced } from '../base/text.js'
import { isSlug } from './words.js'

/**
 * The words that guessed routes have. A word may still be a value, such as a user's name, and only the number of
 * its siblings shows that. So each place in a path takes a limited number of words.
 */
export class KnownNames {
  readonly #capacity: number
  readonly #paths = new Set<string>()
  /** Words with different limits are counted apart, so that slugs leave room for `/posts/new`. */
  readonly #counts = new Map<string, number>()
  /** The places that have had too many slugs. There, the first ones were values too. */
  readonly #ofSlugs = new Set<string>()

  constructor(capacity: number) {
    this.#capacity = capacity
  }

  /** Whether a word stays in its route. `undefined` for a newcomer. */
  keeps(parent: string, word: string): boolean | undefined {
    if (this.#ofSlugs.has(parent) && isSlug(word)) return false
    return this.has(`${parent}/${word}`) || undefined
  }

  /** Whether a newcomer stays. With `learn`, it takes its place. */
  admits(parent: string, word: string, limit: number, learn: boolean): boolean {
    if (this.#paths.size >= this.#capacity) return false
    const group = `${limit} ${parent}`
    const count = this.#counts.get(group) ?? 0
    if (learn && count < limit) {
      this.add(`${parent}/${word}`)
      this.#counts.set(unsliced(group), count + 1)
    } else if (learn && isSlug(word)) this.#ofSlugs.add(unsliced(parent))
    return count < limit
  }

  has(path: string): boolean {
    return this.#paths.has(path)
  }

  add(path: string): void {
    if (!this.has(path) && this.#paths.size < this.#capacity) this.#paths.add(unsliced(path))
  }
}
