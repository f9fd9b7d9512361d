import type { Site, SiteFinder } from './call-site.js'
import type { HttpCall } from './record.js'

/** What a callback needs of its transaction. */
interface Transaction {
  calls(call: HttpCall): () => void
  failureSeen(sites: SiteFinder): void
}

/** The function that the application gave to an ORM's transaction. Its scope leads here. */
export class TransactionCallback {
  /** What the transaction took its connection from. */
  readonly #client: object
  readonly callSite: Site | undefined
  /** The statements in flight that it has asked of the outer client. */
  readonly #outside = new Set<{ readonly state: string }>()
  readonly #sites: SiteFinder | undefined
  #transaction: Transaction | undefined
  #outer: TransactionCallback | undefined
  #open = true

  /** With `sites`, its transaction hears of the HTTP calls that it makes. */
  constructor(
    client: object,
    callSite: Site | undefined,
    outer: TransactionCallback | undefined,
    sites: SiteFinder | undefined,
  ) {
    this.#client = client
    this.callSite = callSite
    this.#outer = outer
    this.#sites = sites
  }

  /** For an HTTP call from this scope: a function that tells the innermost open transaction, if that wants to know. */
  httpListener(): ((host: string) => () => void) | undefined {
    const [transaction, sites] = [this.#transaction, this.#sites]
    if (!transaction) return this.#outer?.httpListener()
    return sites && ((host) => transaction.calls({ host, callSite: sites.find() }))
  }

  /** For an ORM that hides a call's frames from its statement, and has them again with the error. */
  failureSeen(): void {
    if (this.#sites) this.#transaction?.failureSeen(this.#sites)
  }

  /** It has asked the outer client for this statement or wait, until the result is removed. */
  asksOutside(statement: { readonly state: string }): { remove(): void } {
    this.#outside.add(statement)
    return { remove: () => this.#outside.delete(statement) }
  }

  get waitsForPool(): boolean {
    return [...this.#outside].some(({ state }) => state === 'waiting')
  }

  /** Only the first transaction that begins in its scope is its own. Returns the callback if this one is. */
  adopt(transaction: Transaction): this | undefined {
    if (this.#transaction || !this.#open) return undefined
    this.#transaction = transaction
    return this
  }

  /** Timers that the function has set keep this object, and must keep nothing else. */
  ended(): void {
    this.#open = false
    this.#outer = undefined
    this.#transaction = undefined
  }

  /** A call that asks `client` for another connection from in here is outside this one's transaction. */
  on(client: object): TransactionCallback | undefined {
    return this.#open && this.#client === client ? this : this.#outer?.on(client)
  }
}
