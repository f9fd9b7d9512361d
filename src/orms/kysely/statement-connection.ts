import type { Execution } from '../../core/life/execution.js'
import type { CompiledQuery, KyselyConnection, Provide } from './interfaces.js'
import type { Link } from './link.js'

/** The connection as Kysely's executor sees it for the length of one statement. */
export class StatementConnection implements KyselyConnection {
  private readonly link: Link
  private readonly execution: Execution

  constructor(link: Link, execution: Execution) {
    this.link = link
    this.execution = execution
  }

  executeQuery(query: CompiledQuery, options?: unknown) {
    const { link } = this
    return link.execute(this.execution, () => link.connection.executeQuery(query, options))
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
      this.execution.stopReached(progress, 'orm')
      return stop.call(connection, provide)
    }
  }
}
