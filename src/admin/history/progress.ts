import { randomBytes } from 'node:crypto'
import { shared } from '../../base/shared.js'
import type { Core } from '../../core/recording/core.js'
import type { Range } from '../answers.js'

const MAX_WRITES = 60
const newId = () => randomBytes(6).toString('hex')

/** How far a monitor has written its minutes. It is not the member's, so one that joins twice is counted once. */
class Progress {
  id = newId()
  #writes: { minute: number; at: number }[] = []

  wrote(minute: number): void {
    this.#writes = [...this.#writes, { minute, at: Date.now() }].slice(-MAX_WRITES)
  }

  /** The last minute written, up to `now`. If the clock has gone back, Redis would refuse the old id. */
  resume(now: number): number {
    const past = this.#writes.filter(({ minute }) => minute <= now)
    if (past.length < this.#writes.length) this.id = newId()
    this.#writes = past
    return past.at(-1)?.minute ?? -1
  }

  /** The last minute that a reading of the history holds. Redis may have evicted its own note of that. */
  inReading({ written, readAt = 0 }: Range): number | undefined {
    return written?.[this.id] ?? this.#writes.findLast(({ at }) => at <= readAt)?.minute
  }
}

const all = shared('history.progress', () => new WeakMap<Core, Progress>())

export function progressOf(core: Core): Progress {
  const progress = all.get(core) ?? new Progress()
  all.set(core, progress)
  return progress
}
