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

/** The pools that a monitor knows. It keeps none of them alive. */
export class Pools {
  #entries: Entry[] = []
  #known = new WeakMap<object, Entry>()

  /** `name` is the user's choice; `fallback` is numbered until it is free. */
  add<Target extends object>(
    pool: Target,
    read: PoolReader<Target>,
    fallback: string,
    name?: string,
  ) {
    const known = this.#known.get(pool)
    if (known && (name === undefined || name === known.asked)) return
    const taken = new Set(this.list().map((each) => each.name))
    if (known) taken.delete(known.name)
    let free = name ?? fallback
    for (let number = 2; taken.has(free); number++) free = `${name ?? fallback}-${number}`
    if (known) Object.assign(known, { name: free, asked: name })
    else {
      const entry = { name: free, asked: name, pool: new WeakRef(pool), read }
      this.#known.set(pool, entry)
      this.#entries.push(entry)
    }
  }

  list(): Pool[] {
    const pools: Pool[] = []
    this.#entries = this.#entries.filter(({ name, pool, read }) => {
      const target = pool.deref()
      const counts = target && read(target as never)
      if (counts) pools.push({ name, ...counts })
      return counts !== undefined
    })
    return pools
  }

  clear(): void {
    this.#entries = []
    this.#known = new WeakMap()
  }
}
