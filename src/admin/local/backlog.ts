import type { Execution, Tie } from '../../core/life/execution.js'
import type { InFlight } from '../../core/life/in-flight.js'
import type { Group } from '../source.js'

/** The statements in flight that have one shape. */
interface Pile extends Tie {
  /** Oldest first. Some may have ended. */
  statements: Execution[]
  count: number
}

export function groupOf(oldest: Execution, state: Group['state'], count: number): Group {
  const { shape, fingerprint } = oldest.text
  return { shape, fingerprint, state, count, oldestMs: oldest.waitMs + oldest.durationMs }
}

/**
 * Counts the statements in flight by shape. Each is counted by the first view that finds it, and leaves
 * its pile when it ends. So a view of a long queue costs only for what is new in it.
 */
export class Backlog {
  readonly #inFlight: InFlight
  readonly #piles = new Map<string, Pile>()
  #lastSerial = 0

  constructor(inFlight: InFlight) {
    this.#inFlight = inFlight
  }

  /** All statements but `others`, which must hold each one that is not waiting. */
  waitingBesides(others: ReadonlySet<Execution>): Group[] {
    for (const execution of this.#inFlight.statementsAfter(this.#lastSerial)) this.#add(execution)
    const excepted = new Map<string, number>()
    for (const { text } of others)
      excepted.set(text.fingerprint, (excepted.get(text.fingerprint) ?? 0) + 1)
    return [...this.#piles].flatMap(([fingerprint, { statements, count }]) => {
      const oldest = statements.find((each) => !each.ended && !others.has(each))
      return oldest ? groupOf(oldest, 'waiting', count - (excepted.get(fingerprint) ?? 0)) : []
    })
  }

  #add(execution: Execution): void {
    const { fingerprint } = execution.text
    const pile = this.#piles.get(fingerprint) ?? this.#newPile(fingerprint)
    pile.statements.push(execution)
    pile.count++
    execution.tiedTo(pile)
    this.#lastSerial = execution.serial
  }

  #newPile(fingerprint: string): Pile {
    const remove = () => {
      if (--pile.count === 0) this.#piles.delete(fingerprint)
      else if (pile.statements.length > 2 * pile.count)
        pile.statements = pile.statements.filter(({ ended }) => !ended)
    }
    const pile: Pile = { statements: [], count: 0, remove }
    this.#piles.set(fingerprint, pile)
    return pile
  }
}
