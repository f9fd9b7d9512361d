import { performance } from 'node:perf_hooks'

const MAX_KEPT = 50

/** Callers with the same key share one reading: while it is under way, and for `keepMs` after. */
export class Readings {
  readonly #kept = new Map<string, { reading: Promise<unknown>; until: number }>()

  get<Value>(key: unknown, keepMs: number, read: () => Promise<Value>): Promise<Value> {
    const name = JSON.stringify(key)
    const known = this.#kept.get(name)
    if (known && performance.now() < known.until) return known.reading as Promise<Value>
    const entry = { reading: read(), until: Number.POSITIVE_INFINITY }
    const drop = () => this.#kept.get(name) === entry && this.#kept.delete(name)
    if (this.#kept.size < MAX_KEPT) this.#kept.set(name, entry)
    entry.reading.then(() => {
      entry.until = performance.now() + keepMs
      setTimeout(drop, keepMs).unref()
    }, drop)
    return entry.reading
  }

  clear(): void {
    this.#kept.clear()
  }
}
