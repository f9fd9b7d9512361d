import { performance } from 'node:perf_hooks'
import { clockOrigin } from '../../base/clock.js'
import type { Activity } from '../types.js'

const SECONDS = 300
const { timeOrigin } = performance

/** Throughput and latency for each of the last five minutes' seconds. */
export class RecentActivity {
  readonly #seconds: Activity[] = []
  #current: Activity | undefined

  add(time: number, durationMs: number, failed: boolean): void {
    const now = timeOrigin + time
    let second = this.#current
    if (!second || now >= second.at + 1000) {
      second = { at: Math.floor(now / 1000) * 1000, count: 0, errors: 0, totalMs: 0, maxMs: 0 }
      this.#current = second
      if (this.#seconds.push(second) > SECONDS) this.#seconds.shift()
    }
    second.count++
    second.totalMs += durationMs
    if (failed) second.errors++
    if (durationMs > second.maxMs) second.maxMs = durationMs
  }

  list(): Activity[] {
    const since = timeOrigin + performance.now() - SECONDS * 1000
    // The seconds are counted on a steady clock, and follow each step of the wall clock here.
    const step = Math.round((clockOrigin() - timeOrigin) / 1000) * 1000
    return this.#seconds
      .filter(({ at }) => at >= since)
      .map((second) => ({ ...second, at: second.at + step }))
  }
}
