import type { Residue } from '../../sql/residue.js'
import { MAX_SQL_LENGTH, type SqlText } from './sql-text.js'

/** What one borrower has done with a connection, from its pool and back. */
export class Loan {
  #interrupted = false
  #setUps = 0
  #residue: Residue = 'none'
  /** Judged only when it matters, which for most loans, of one statement, is never. */
  #last: SqlText | undefined

  /** The monitor stopped or refused a statement, so the borrower's clean-up may not have run. */
  get interrupted(): boolean {
    return this.#interrupted
  }

  get settingUp(): boolean {
    return this.#setUps > 0
  }

  get mayHoldState(): boolean {
    this.#judge()
    return this.#residue !== 'none'
  }

  interrupt(): void {
    this.#interrupted = true
  }

  beginSetUp(): () => void {
    this.#setUps++
    return () => void this.#setUps--
  }

  ran(text: SqlText): void {
    this.#judge()
    this.#last = text
    // A client outside a pool would keep a huge text until its next statement.
    if (text.sql.length > MAX_SQL_LENGTH) this.#judge()
  }

  ranUnseen(): void {
    this.#residue = 'unknown'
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
