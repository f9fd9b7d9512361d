import type { Execution } from '../life/execution.js'

/** What the counters need of a statement that has ended. */
export interface Outcome {
  readonly failed: boolean
  readonly cancelled: boolean
  /** A statement that was never sent has no duration. */
  readonly sent: boolean
  readonly rows: number
  readonly waitMs: number
  readonly durationMs: number
  readonly endedAt: number
}

const SIZE = 64
const WIDTH = 5
const FAILED = 1
const CANCELLED = 2
const SENT = 4

/**
 * Outcomes that are yet to be counted. Between two statements, the ORM and the kernel push the
 * counters and their code out of the processor's cache, so it pays to count many at once. Only
 * numbers are kept, and with them no value or result.
 */
export class Backlog<Row> {
  readonly #count: (row: Row, outcome: Outcome) => void
  readonly #rows = new Array<Row | undefined>(SIZE).fill(undefined)
  readonly #numbers = new Float64Array(SIZE * WIDTH)
  #size = 0

  constructor(count: (row: Row, outcome: Outcome) => void) {
    this.#count = count
  }

  add(row: Row, { state, sentAt, rows, waitMs, durationMs, endedAt }: Execution): void {
    const numbers = this.#numbers
    const at = this.#size * WIDTH
    const flaw = state === 'ok' ? 0 : state === 'error' ? FAILED : CANCELLED
    numbers[at] = sentAt === 0 ? flaw : flaw | SENT
    numbers[at + 1] = rows ?? 0
    numbers[at + 2] = waitMs
    numbers[at + 3] = durationMs
    numbers[at + 4] = endedAt
    this.#rows[this.#size++] = row
    if (this.#size === SIZE) this.flush()
  }

  flush(): void {
    const numbers = this.#numbers
    const size = this.#size
    this.#size = 0
    for (let index = 0, at = 0; index < size; index++, at += WIDTH) {
      const flags = numbers[at] as number
      this.#count(this.#rows[index] as Row, {
        failed: (flags & FAILED) !== 0,
        cancelled: (flags & CANCELLED) !== 0,
        sent: (flags & SENT) !== 0,
        rows: numbers[at + 1] as number,
        waitMs: numbers[at + 2] as number,
        durationMs: numbers[at + 3] as number,
        endedAt: numbers[at + 4] as number,
      })
      this.#rows[index] = undefined
    }
  }
}
