import { type CancelRequest, Session } from '../../core/life/session.js'
import { type Connection, isBuiltIn, type Provide } from './interfaces.js'

/** A driver that only its Kysely dialect knows how to cancel. */
export class CancelQuerySession extends Session {
  readonly #connection: Connection
  readonly #provide: Provide

  constructor(connection: Connection, provide: Provide) {
    super()
    this.#connection = connection
    this.#provide = provide
  }

  override async cancel({ execution, signal, sending, settled }: CancelRequest): Promise<void> {
    const connection = this.#connection
    if (isBuiltIn(connection)) await connection.collectSessionInfo?.()
    if (execution.ended || signal.aborted) return
    sending()
    // The pool may lend a connection only when this one is back in use by someone else.
    await connection.cancelQuery?.((consumer) =>
      this.#provide(async (control) => {
        signal.throwIfAborted()
        return consumer(control)
      }),
    )
    settled()
  }
}
