import type { Site } from './call-site.js'

/** The function that the application gave to an ORM's transaction. Its scope leads here. */
export class TransactionCallback {
  /** What the transaction took its connection from. */
  readonly client: object
  readonly line: Site | undefined
  /** Set by whoever sees its BEGIN. */
  transaction: object | undefined
  /** The statements in flight that it has asked of the outer client. */
  readonly outside = new Set<{ readonly state: string }>()
  #outer: TransactionCallback | undefined
  #open = true

  constructor(client: object, line: Site | undefined, outer: TransactionCallback | undefined) {
    this.client = client
    this.line = line
    this.#outer = outer
  }

  get waitsForPool(): boolean {
    return [...this.outside].some(({ state }) => state === 'waiting')
  }

  /** Timers that the function has set keep this object, and must keep nothing else. */
  ended(): void {
    this.#open = false
    this.#outer = undefined
    this.transaction = undefined
  }

  /** The innermost of this callback and those around it that still runs and passes `test`. */
  find(test: (callback: TransactionCallback) => boolean): TransactionCallback | undefined {
    return this.#open && test(this) ? this : this.#outer?.find(test)
  }

  /** A call that asks `client` for another connection from in here is outside this one's transaction. */
  on(client: object): TransactionCallback | undefined {
    return this.find((each) => each.client === client)
  }
}
