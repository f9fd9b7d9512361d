/** The latest items, within a number and a size. The oldest go first. */
export class Shelf<Key, Item extends { readonly bytes: number }> {
  readonly #items = new Map<Key, Item>()
  readonly #maxCount: number
  readonly #maxBytes: number
  #bytes = 0

  constructor(maxCount: number, maxBytes: number) {
    this.#maxCount = maxCount
    this.#maxBytes = maxBytes
  }

  get(key: Key): Item | undefined {
    return this.#items.get(key)
  }

  put(key: Key, item: Item): void {
    this.#remove(key)
    this.#items.set(key, item)
    this.#bytes += item.bytes
    for (const oldest of this.#items.keys()) {
      if (this.#items.size <= this.#maxCount && this.#bytes <= this.#maxBytes) break
      this.#remove(oldest)
    }
  }

  items(): Item[] {
    return [...this.#items.values()]
  }

  clear(): void {
    this.#items.clear()
    this.#bytes = 0
  }

  #remove(key: Key): void {
    this.#bytes -= this.#items.get(key)?.bytes ?? 0
    this.#items.delete(key)
  }
}
