import { serialOf } from '../ids.js'
import type { OpenTransaction } from './connection.js'
import type { Execution } from './execution.js'

/** One monitor's statements that have not ended, and its open transactions, oldest first. */
export class InFlight {
  readonly transactions = new Set<OpenTransaction>()
  /** Each with the function that clears its timers and abort listeners. */
  readonly #statements = new Map<Execution, (() => void) | undefined>()
  #sent: readonly Execution[] | undefined

  add(execution: Execution, release?: () => void): void {
    this.#statements.set(execution, release)
  }

  remove(execution: Execution): void {
    const release = this.#statements.get(execution)
    this.#statements.delete(execution)
    release?.()
  }

  clear(): void {
    for (const execution of this.#statements.keys()) this.remove(execution)
    this.transactions.clear()
  }

  *statements(): Generator<Execution> {
    for (const execution of this.#statements.keys())
      if (execution.role !== 'hidden') yield execution
  }

  /** Those that the server has. One pass serves all callers of a turn, since thousands may be waiting. */
  sent(): readonly Execution[] {
    if (this.#sent) return this.#sent
    const sent: Execution[] = []
    for (const execution of this.statements()) if (execution.sentAt !== 0) sent.push(execution)
    this.#sent = sent
    process.nextTick(() => {
      this.#sent = undefined
    })
    return sent
  }

  statement(id: unknown): Execution | undefined {
    return withId(this.statements(), id)
  }

  transaction(id: unknown): OpenTransaction | undefined {
    return withId(this.transactions, id)
  }
}

function withId<Item extends { serial: number }>(items: Iterable<Item>, id: unknown) {
  const serial = serialOf(id)
  for (const item of items) if (item.serial === serial) return item
  return undefined
}
