import type { Facts, Thrown } from './facts.js'

const NAME = /([^\s"`;]+)["`]?[\s;]*$/

/** A statement of an open transaction was refused. The server does not know, and would commit the rest. */
export class RefusedStatement implements Thrown {
  /** What the refused statement's caller got. */
  readonly error: unknown
  #lastSerial: number
  /** The savepoints since the refusal. A rollback to any other goes back to before it. */
  readonly #savepoints: string[] = []

  constructor(serial: number, { error }: Thrown) {
    this.error = error
    this.#lastSerial = serial
  }

  repeatedBy(serial: number): void {
    this.#lastSerial = Math.max(this.#lastSerial, serial)
  }

  /** Takes each statement that succeeded. Returns whether the transaction is whole again. */
  isUndoneBy({ text, serial }: Facts): boolean {
    if (text.effect !== 'savepoint') return false
    const name = NAME.exec(text.plain.sql.slice(-200))?.[1]?.toLowerCase() ?? ''
    const at = this.#savepoints.lastIndexOf(name)
    if (text.verb === 'savepoint' || text.verb === 'save') this.#savepoints.push(name)
    else if (text.verb === 'release') this.#savepoints.splice(Math.max(at, 0))
    else if (text.verb === 'rollback') {
      this.#savepoints.splice(at + 1)
      return at < 0 && serial > this.#lastSerial
    }
    return false
  }
}
