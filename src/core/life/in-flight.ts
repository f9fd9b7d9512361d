import { serialOf } from '../ids.js'
import { List } from '../list.js'
import type { OpenTransaction } from './connection.js'
import type { Execution } from './execution.js'

const isListed = ({ role }: Execution) => role !== 'hidden'
const isSent = (execution: Execution) => execution.sentAt !== 0 && isListed(execution)

/** One monitor's statements that have not ended, and its open transactions, oldest first. */
export class InFlight {
  readonly transactions = new Set<OpenTransaction>()
  readonly #statements = new List<Execution>()
  #sent: readonly Execution[] | undefined

  /** It leaves the list when it ends. */
  add(execution: Execution): void {
    execution.tiedTo(this.#statements.add(execution))
  }

  clear(): void {
    for (const execution of this.#statements.all()) execution.untie()
    this.transactions.clear()
  }

  statements(limit?: number): Execution[] {
    return this.#statements.filter(isListed, limit)
  }

  /** Those that the server has. One pass serves all callers of a turn, since thousands may be waiting. */
  sent(): readonly Execution[] {
    if (this.#sent) return this.#sent
    this.#sent = this.#statements.filter(isSent)
    process.nextTick(() => {
      this.#sent = undefined
    })
    return this.#sent
  }

  statement(id: unknown): Execution | undefined {
    const serial = serialOf(id)
    return this.#statements.filter((each) => each.serial === serial && isListed(each), 1)[0]
  }

  transaction(id: unknown): OpenTransaction | undefined {
    const serial = serialOf(id)
    for (const open of this.transactions) if (open.serial === serial) return open
    return undefined
  }
}
