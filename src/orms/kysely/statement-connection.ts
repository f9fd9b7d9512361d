import { around, attempt } from '../../base/hook.js'
import type { Execution } from '../../core/life/execution.js'
import type { CompiledQuery, KyselyConnection, Provide } from './interfaces.js'
import type { Link } from './link.js'

/** The connection as Kysely's executor sees it for the length of one statement. */
export class StatementConnection implements KyselyConnection {
  // Private, since V8 writes an ordinary field slowly on an object with a proxy among its prototypes.
  readonly #link: Link
  readonly #execution: Execution

  constructor(link: Link, execution: Execution) {
    this.#link = link
    this.#execution = execution
  }

  /** `undefined` for the prototype. */
  static behind(self: object): KyselyConnection | undefined {
    return #link in self ? self.#link.connection : undefined
  }

  executeQuery(query: CompiledQuery, ...rest: unknown[]) {
    const link = this.#link
    const execution = this.#execution
    const theirs = () => link.connection.executeQuery(query, ...rest)
    return around(theirs, (call) => link.execute(execution, call), execution)
  }

  streamQuery(query: CompiledQuery, ...rest: unknown[]) {
    const link = this.#link
    return link.stream(this.#execution, () => link.connection.streamQuery(query, ...rest))
  }

  get collectSessionInfo() {
    const { connection } = this.#link
    return connection.collectSessionInfo?.bind(connection)
  }

  get cancelQuery() {
    return this.noting('cancelQuery', 'requested')
  }

  get killSession() {
    return this.noting('killSession', 'terminated')
  }

  private noting(method: 'cancelQuery' | 'killSession', progress: 'requested' | 'terminated') {
    const { connection } = this.#link
    const stop = connection[method]
    if (!stop) return undefined
    return (provide: Provide) => {
      attempt(() => this.#execution.stopReached(progress, 'orm'), this.#execution)
      return stop.call(connection, provide)
    }
  }
}

// Whatever else a release of Kysely asks of a connection goes to the real one.
Object.setPrototypeOf(
  StatementConnection.prototype,
  new Proxy(
    {},
    {
      get(_, name, self: object) {
        const connection = StatementConnection.behind(self) ?? {}
        const value: unknown = Reflect.get(connection, name)
        return typeof value === 'function' ? value.bind(connection) : value
      },
    },
  ),
)
