import { BoundedList } from '../base/bounded-list.js'
import type { Facts, Observer } from '../core/life/facts.js'
import type { Settings } from '../core/settings.js'
import type { Statement } from '../core/types.js'
import { type Bounded, boundedStatementOf, copyOfStatement } from './kept.js'

/** The latest statements that failed. */
export class RecentErrors implements Observer {
  readonly #settings: Settings
  readonly #latest = new BoundedList<Bounded>(100, 500_000)

  constructor(settings: Settings) {
    this.#settings = settings
  }

  ended(facts: Facts): void {
    if (facts.state === 'error') this.#latest.add(boundedStatementOf(facts, this.#settings))
  }

  /** Newest first. */
  list(limit?: number): Statement[] {
    return this.#latest
      .items()
      .reverse()
      .slice(0, limit)
      .map(({ statement }) => copyOfStatement(statement))
  }

  clear(): void {
    this.#latest.clear()
  }
}
