import { performance } from 'node:perf_hooks'
import { type Entry, List } from '../../base/list.js'
import { after } from '../../base/signals.js'
import type { Execution, Tie } from '../life/execution.js'
import { outsideScope } from '../life/scope.js'

/** Tells of each statement once it has taken `slowMs`. All share one timer, which is set for the oldest. */
export class SlowWatch {
  readonly #slowMs: number
  readonly #tell: (statement: Execution) => void
  /** In the order that they began. */
  readonly #untold = new List<Execution>()
  #timer: NodeJS.Timeout | undefined
  /** From then on, the timer is taken to be lost. It is 0 while there is none. */
  #overdueAt = 0

  constructor(slowMs: number, tell: (statement: Execution) => void) {
    this.#slowMs = slowMs
    this.#tell = tell
  }

  add(statement: Execution): void {
    statement.tiedTo(this.#tieFor(this.#untold.add(statement)))
    // Judged by the clock, since a test's fake timer may never run.
    if (statement.startedAt > this.#overdueAt)
      this.#lookAt(this.#untold.oldest.item.startedAt + this.#slowMs)
  }

  #tieFor(entry: Entry<Execution>): Tie {
    const remove = () => {
      const { item, listed } = entry
      entry.remove()
      // A synchronous driver, or a busy event loop, gives the timer no chance.
      if (listed && item.endedAt - item.startedAt >= this.#slowMs) this.#tell(item)
    }
    return { remove }
  }

  #lookAt(time: number): void {
    const now = performance.now()
    const ms = Math.max(Math.ceil(time - now), 1)
    clearTimeout(this.#timer)
    this.#overdueAt = now + ms + this.#slowMs
    this.#timer = outsideScope(() => after(ms, () => this.#look()))
  }

  #look(): void {
    const untold = this.#untold
    const dueAt = () => untold.oldest.item.startedAt + this.#slowMs
    while (!untold.empty && dueAt() <= performance.now()) {
      const { oldest } = untold
      oldest.remove()
      this.#tell(oldest.item)
    }
    if (untold.empty) this.#overdueAt = 0
    else this.#lookAt(dueAt())
  }
}
