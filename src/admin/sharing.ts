import { performance } from 'node:perf_hooks'
import type { Source } from './source.js'

const MAX_KEPT = 50
const GLANCE_MS = 400
const WINDOW_MS = 1000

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

/** However many people look, a source is read about as often as for one. Nobody may change a reading. */
export function sharing<Shared extends Source>(source: Shared): Shared {
  const readings = new Readings()
  const changing = <Result>(action: Promise<Result>) => action.finally(() => readings.clear())
  const shared: Partial<Source> = {
    glance: (...args) => readings.get(args, GLANCE_MS, () => source.glance(...args)),
    read(name, query, showValues) {
      // A range of minutes costs more to add up than the totals, which are always fresh.
      const keepMs = 'lastMs' in query && query.lastMs !== undefined ? WINDOW_MS : 0
      return readings.get([name, query, showValues], keepMs, () =>
        source.read(name, query, showValues),
      )
    },
    reset: () => changing(source.reset()),
    cancel: (id) => changing(source.cancel(id)),
    terminate: (id) => changing(source.terminate(id)),
  }
  return { ...source, ...shared }
}
