import type { Pool } from './types.js'

/** Reads a pool's counts; `undefined` once the pool has ended. */
export type PoolReader<Target> = (pool: Target) => Omit<Pool, 'name'> | undefined

interface Entry {
  name: string
  /** The user's choice, before it was numbered. */
  asked: string | undefined
  readonly pool: WeakRef<object>
  readonly read: PoolReader<never>
}

/** With more pools than this, those that have ended are looked for only each time their number doubles. */
const FEW = 32

/** The pools that a monitor knows. It keeps none of them alive. */
export class Pools {
  readonly #entries = new Set<Entry>()
  readonly #names = new Map<string, Entry>()
  /** By name, the number below which all are taken. */
  readonly #numbers = new Map<string, number>()
  #known = new WeakMap<object, Entry>()
  #sweepAt = 0

  /** `name` is the user's choice; `fallback` is numbered until it is free. */
  add<Target extends object>(
    pool: Target,
    read: PoolReader<Target>,
    fallback: string,
    name?: string,
  ) {
    const known = this.#known.get(pool)
    if (known && (name === undefined || name === known.asked)) return
    if (this.#entries.size < FEW || this.#entries.size >= this.#sweepAt) {
      this.#numbers.clear()
      this.#sweepAt = 2 * this.list().length
    }
    if (known && this.#entries.has(known)) this.#names.delete(known.name)
    const naming = { name: this.#freeName(name ?? fallback), asked: name }
    const entry = Object.assign(known ?? { pool: new WeakRef(pool), read }, naming)
    this.#known.set(pool, entry)
    this.#names.set(entry.name, entry)
    this.#entries.add(entry)
  }

  list(): Pool[] {
    return Array.from(this.#entries).flatMap((entry) => {
      const counts = this.#countsOf(entry)
      return counts ? { name: entry.name, ...counts } : []
    })
  }

  nameOf(pool: object | undefined): string | undefined {
    return pool && this.#known.get(pool)?.name
  }

  /** `undefined` if it is unknown, or has ended. */
  read(pool: object | undefined): Pool | undefined {
    const entry = pool && this.#known.get(pool)
    const counts = entry && this.#countsOf(entry)
    return counts && { name: entry.name, ...counts }
  }

  clear(): void {
    for (const each of [this.#entries, this.#names, this.#numbers]) each.clear()
    this.#known = new WeakMap()
  }

  #freeName(name: string): string {
    const holder = this.#names.get(name)
    if (!holder || !this.#countsOf(holder)) return name
    let number = this.#numbers.get(name) ?? 2
    while (this.#names.has(`${name}-${number}`)) number++
    this.#numbers.set(name, number + 1)
    return `${name}-${number}`
  }

  /** Forgets a pool that has ended. */
  #countsOf(entry: Entry): ReturnType<Entry['read']> {
    const pool = entry.pool.deref()
    const counts = pool && entry.read(pool as never)
    if (!counts) this.#remove(entry)
    return counts
  }

  #remove(entry: Entry): void {
    if (this.#entries.delete(entry)) this.#names.delete(entry.name)
  }
}
