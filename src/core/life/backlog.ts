import type { Execution, Tie } from './execution.js'
import type { Facts } from './facts.js'

/** Waiting statements of one shape. */
export interface Waiting {
  readonly oldest: Facts
  readonly count: number
}

/** The statements in flight that have one shape. */
interface Pile extends Tie {
  /** Oldest first. Some may have ended. */
  statements: Execution[]
  count: number
}

/**
 * Counts the statements in flight by shape. Each is counted by the first view that finds it, and leaves
 * its pile when it ends. So a view of a long queue costs only for what is new in it.
 */
export class Backlog {
  readonly #piles = new Map<string, Pile>()

  besides(others: ReadonlySet<Facts>): Waiting[] {
    const excepted = new Map<string, number>()
    for (const { text } of others)
      excepted.set(text.fingerprint, (excepted.get(text.fingerprint) ?? 0) + 1)
    return [...this.#piles].flatMap(([fingerprint, { statements, count }]) => {
      const oldest = statements.find((each) => !each.ended && !others.has(each))
      return oldest ? { oldest, count: count - (excepted.get(fingerprint) ?? 0) } : []
    })
  }

  add(execution: Execution): void {
    const { fingerprint } = execution.text
    const pile = this.#piles.get(fingerprint) ?? this.#newPile(fingerprint)
    pile.statements.push(execution)
    pile.count++
    execution.tiedTo(pile)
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
