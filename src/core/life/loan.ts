import type { Residue } from '../../sql/residue.js'
import type { SqlText } from './sql-text.js'

/** What one borrower has done with a connection, from its pool and back. */
export class Loan {
  /** The monitor stopped or refused a statement, so the borrower's clean-up may not have run. */
  interrupted = false
  #residue: Residue = 'none'
  /** Judged only when it matters, which for most loans, of one statement, is never. */
  #last: SqlText | undefined

  ran(text: SqlText): void {
    this.#judge()
    this.#last = text
  }

  /** The connection ran something whose text the monitor has not seen. */
  ranUnseen(): void {
    this.#residue = 'unknown'
  }

  get mayHoldState(): boolean {
    this.#judge()
    return this.#residue !== 'none'
  }

  reset(): void {
    this.interrupted = false
    this.#residue = 'none'
    this.#last = undefined
  }

  #judge(): void {
    const text = this.#last
    this.#last = undefined
    if (text === undefined || this.#residue === 'unknown') return
    const { effect, residue } = text
    if (residue !== 'none') this.#residue = residue
    else if (effect === 'begin' || effect === 'commit' || effect === 'rollback')
      this.#residue = 'none'
  }
}
