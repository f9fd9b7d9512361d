import { List } from '../../base/list.js'
import { serialOf } from '../ids.js'
import { Backlog, type Waiting } from './backlog.js'
import type { Execution } from './execution.js'
import type { Facts } from './facts.js'

const isListed = ({ role }: Execution) => role !== 'hidden'

/** One monitor's statements that have not ended, oldest first. */
export class InFlight {
  readonly #statements = new List<Execution>()
  /** Apart, since thousands may be waiting. */
  readonly #sent = new List<Execution>()

  readonly #backlog = new Backlog()
  #countedUpTo = 0

  /** It leaves the list when it ends. */
  add(execution: Execution): void {
    execution.tiedTo(this.#statements.add(execution))
  }

  addSent(execution: Execution): void {
    execution.tiedTo(this.#sent.add(execution))
  }

  clear(): void {
    for (const execution of this.#statements.all()) execution.untie()
  }

  statements(limit?: number): Execution[] {
    return this.#statements.filter(isListed, limit)
  }

  /** The statements and waits that had begun by then, oldest first. */
  *older(startedBy: number): Generator<Execution> {
    for (const each of this.#statements) {
      if (each.startedAt > startedBy) return
      yield each
    }
  }

  /** The statements and waits that came after the one with this serial. */
  after(last: number): Execution[] {
    return this.#statements.lastWhile(({ serial }) => serial > last)
  }

  /** Counts by shape all statements but `others`, which must hold each one that is not waiting. */
  waitingBesides(others: ReadonlySet<Facts>): Waiting[] {
    for (const execution of this.after(this.#countedUpTo)) {
      if (isListed(execution)) this.#backlog.add(execution)
      this.#countedUpTo = execution.serial
    }
    return this.#backlog.besides(others)
  }

  /** Those that the server has, in the order that they were sent. */
  sent(): Execution[] {
    return this.#sent.filter(isListed)
  }

  statement(id: unknown): Execution | undefined {
    const serial = serialOf(id)
    return this.#statements.filter((each) => each.serial === serial && isListed(each), 1)[0]
  }
}
