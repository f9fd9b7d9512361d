import { type Entry, List } from '../../core/list.js'

/** The latest items, within a number and a size. The oldest go first. */
export class Shelf<Key, Item extends { readonly bytes: number }> {
  // To move a key to the end of a Map, it would have to be deleted. See `List` for what that costs.
  readonly #entries = new Map<Key, Entry<[Key, Item]>>()
  #order = new List<[Key, Item]>()
  readonly #maxCount: number
  readonly #maxBytes: number
  #bytes = 0

  constructor(maxCount: number, maxBytes: number) {
    this.#maxCount = maxCount
    this.#maxBytes = maxBytes
  }

  get(key: Key): Item | undefined {
    return this.#entries.get(key)?.item[1]
  }

  put(key: Key, item: Item): void {
    this.#takeOut(key)
    this.#entries.set(key, this.#order.add([key, item]))
    this.#bytes += item.bytes
    while (this.#entries.size > this.#maxCount || this.#bytes > this.#maxBytes) {
      const [oldest] = this.#order.oldest
      this.#takeOut(oldest)
      this.#entries.delete(oldest)
    }
  }

  items(): Item[] {
    return this.#order.all().map(([, item]) => item)
  }

  clear(): void {
    this.#entries.clear()
    this.#order = new List()
    this.#bytes = 0
  }

  #takeOut(key: Key): void {
    const entry = this.#entries.get(key)
    entry?.remove()
    this.#bytes -= entry?.item[1].bytes ?? 0
  }
}
