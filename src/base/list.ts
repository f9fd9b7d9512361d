/** An item's place in a `List`. */
export class Entry<Item> {
  readonly item: Item
  older: Entry<Item> = this
  newer: Entry<Item> = this

  constructor(item: Item) {
    this.item = item
  }

  get listed(): boolean {
    return this.older !== this
  }

  /** Calling it again does nothing. */
  remove(): void {
    const { older, newer } = this
    older.newer = newer
    newer.older = older
    this.older = this
    this.newer = this
  }
}

/**
 * Items that come and go with each statement, oldest first. A `Set` would keep them alive until the next
 * full collection, through the tables that it has outgrown.
 */
export class List<Item> {
  readonly #ends = new Entry(undefined as Item)

  get empty(): boolean {
    return this.#ends.newer === this.#ends
  }

  /** Only for a list that is not empty. */
  get oldest(): Entry<Item> {
    return this.#ends.newer
  }

  add(item: Item): Entry<Item> {
    const entry = new Entry(item)
    const ends = this.#ends
    entry.older = ends.older
    entry.newer = ends
    ends.older.newer = entry
    ends.older = entry
    return entry
  }

  /** The oldest items that pass, up to `limit`. */
  filter(passes: (item: Item) => boolean, limit = Number.POSITIVE_INFINITY): Item[] {
    const items: Item[] = []
    for (let at = this.#ends.newer; at !== this.#ends && items.length < limit; at = at.newer)
      if (passes(at.item)) items.push(at.item)
    return items
  }

  /** The items after the last one that does not pass, oldest first. */
  lastWhile(passes: (item: Item) => boolean): Item[] {
    const items: Item[] = []
    for (let at = this.#ends.older; at !== this.#ends && passes(at.item); at = at.older)
      items.push(at.item)
    return items.reverse()
  }

  /** The list must not change meanwhile. */
  *[Symbol.iterator](): Generator<Item> {
    for (let at = this.#ends.newer; at !== this.#ends; at = at.newer) yield at.item
  }

  all(): Item[] {
    return this.filter(() => true)
  }
}
