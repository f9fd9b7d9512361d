import { type Entry, List } from './list.js'

/** The latest items, within a number and a size. The oldest go first. */
export class BoundedList<Item extends { readonly bytes: number }> {
  readonly #maxCount: number
  readonly #maxBytes: number
  readonly #dropped: ((item: Item) => void) | undefined
  #items = new List<Item>()
  #count = 0
  #bytes = 0

  /** `dropped` hears of each item that goes to make room. */
  constructor(maxCount: number, maxBytes: number, dropped?: (item: Item) => void) {
    this.#maxCount = maxCount
    this.#maxBytes = maxBytes
    this.#dropped = dropped
  }

  /** The item stays until a later one needs its room. */
  add(item: Item): Entry<Item> {
    this.#count++
    this.#bytes += item.bytes
    while (!this.#items.empty && (this.#count > this.#maxCount || this.#bytes > this.#maxBytes)) {
      const { oldest } = this.#items
      this.remove(oldest)
      this.#dropped?.(oldest.item)
    }
    return this.#items.add(item)
  }

  remove(entry: Entry<Item>): void {
    entry.remove()
    this.#count--
    this.#bytes -= entry.item.bytes
  }

  /** Oldest first. */
  items(): Item[] {
    return this.#items.all()
  }

  clear(): void {
    this.#items = new List()
    this.#count = 0
    this.#bytes = 0
  }
}
