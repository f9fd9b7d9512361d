import { around, attempt } from '../../base/hook.js'
import type { Execution } from '../../core/life/execution.js'
import type { CompiledQuery, KyselyConnection, Provide } from './interfaces.js'
import type { Link } from './link.js'

/** The connection as Kysely's executor sees it for the length of one statement. */
export class StatementConnection implements KyselyConnection {
  readonly link: Link
  private readonly execution: Execution

  constructor(link: Link, execution: Execution) {
    this.link = link
    this.execution = execution
  }

  executeQuery(query: CompiledQuery, ...rest: unknown[]) {
    const { link, execution } = this
    const theirs = () => link.connection.executeQuery(query, ...rest)
    return around(theirs, (call) => link.execute(execution, call), execution)
  }

  streamQuery(query: CompiledQuery, ...rest: unknown[]) {
    const { link } = this
    return link.stream(this.execution, () => link.connection.streamQuery(query, ...rest))
  }

  get collectSessionInfo() {
    const { connection } = this.link
    return connection.collectSessionInfo?.bind(connection)
  }

  get cancelQuery() {
    return this.noting('cancelQuery', 'requested')
  }

  get killSession() {
    return this.noting('killSession', 'terminated')
  }

  private noting(method: 'cancelQuery' | 'killSession', progress: 'requested' | 'terminated') {
    const { connection } = this.link
    const stop = connection[method]
    if (!stop) return undefined
    return (provide: Provide) => {
      attempt(() => this.execution.stopReached(progress, 'orm'), this.execution)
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
      get(_, name, self: StatementConnection) {
        const connection = Object.hasOwn(self, 'link') ? self.link.connection : {}
        const value: unknown = Reflect.get(connection, name)
        return typeof value === 'function' ? value.bind(connection) : value
      },
    },
  ),
)
