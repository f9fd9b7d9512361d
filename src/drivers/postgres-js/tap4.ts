import { wrap } from '../../base/wrap.js'
import type { CancelRequest } from '../../core/life/driver.js'
import type { Execution } from '../../core/life/execution.js'
import type { Address, Facts } from '../../core/life/facts.js'
import type { Instance } from './instance.js'
import { type Backend, COPY, type Query, type Wire4 } from './internals.js'
import { Tap } from './tap.js'

/** Version 4 holds a connection back by itself while its cancel is on the way. */
export class Tap4 extends Tap {
  readonly #wire: Wire4
  /** It is retiring only because of a cancel that has not landed yet. */
  #onNotice = false

  constructor(instance: Instance, backend: Backend, wire: Wire4) {
    super(instance, backend)
    this.#wire = wire
    instance.taps.set(wire.id, this)
  }

  get pool(): object {
    return this.instance
  }

  get address(): Address {
    return {
      host: this.#wire.host,
      port: this.#wire.port,
      database: this.instance.options?.database,
    }
  }

  protected get parameters() {
    return this.#wire.parameters
  }

  protected get lent(): boolean {
    return this.#wire.lease !== null
  }

  override took(query: Query): void {
    const { lease } = this.#wire
    if (lease) {
      wrap(lease, 'release', (release) => (...args) => {
        if (this.#wire.lease === lease) this.connection.returnToPool()
        return release.apply(lease, args)
      })
    }
    super.took(query)
  }

  isCrowded(subject: Facts): boolean {
    const own = this.queryOf(subject)
    const { sent, pending } = this.#wire
    if (pending.some(({ query }) => query === own)) return false
    return sent.some(({ query }) => query && query !== own && !query.skipped)
  }

  async cancel({ subject, sending, settled }: CancelRequest): Promise<void> {
    const query = this.queryOf(subject)
    // Between two tries, the pool may have put another statement behind it.
    if (!query || this.isCrowded(subject) || query[COPY]?.()) return
    // The driver takes a COPY that has given its stream for done, and would send no cancel.
    if (query[COPY]) query.active = true
    sending()
    // The pool would hand it the next statement as soon as the cancel's socket has closed.
    this.#onNotice ||= !this.#wire.retiring
    this.#wire.retiring = true
    await this.#wire.cancel(query).catch((error) => {
      settled(false)
      this.#reprieve()
      throw error
    })
    settled()
  }

  override settled(execution: Execution, values: unknown): void {
    this.#reprieve()
    super.settled(execution, values)
  }

  #reprieve(): void {
    if (!this.#onNotice || this.connection.mayBeHit) return
    this.#onNotice = false
    this.#wire.retiring = false
  }

  protected override expectEnd(subject: Facts): void {
    super.expectEnd(subject)
    this.#wire.cancelling++
  }

  close(): void {
    // The pool may already have sent someone else's statement.
    if (this.lent) this.#wire.destroy()
    else this.#wire.close()
  }

  abandon(): void {
    this.#wire.destroy()
  }
}
