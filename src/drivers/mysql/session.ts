import { performance } from 'node:perf_hooks'
import { unsupported } from '../../core/errors.js'
import type { Execution } from '../../core/execution.js'
import { type Address, type CancelRequest, type Explainer, Session } from '../../core/session.js'
import { mysql } from '../../sql/mysql.js'
import { shapeOf } from '../../sql/shape.js'
import { type Ask, blockersOf, explainerOn, type OpenSide, withSide } from './side-connection.js'

const QUERY_INTERRUPTED = 1317
const CONNECTION_KILLED = 1927
/** These return normally when they are interrupted. */
const SWALLOWS_KILL = /\b(?:sleep|benchmark|get_lock)\(/i
const IN_TRANSACTION = 1
const KILL_REPLY_MS = 50

const errnoOf = (error: unknown) => (error as { errno?: unknown } | undefined)?.errno

/** What MySQL and MariaDB connections can do, whichever driver holds them. */
export abstract class MysqlSession extends Session {
  #explainer: Explainer | undefined

  protected abstract get config(): Address & { socketPath?: string }
  protected abstract get localPort(): number | undefined
  /** The result must not keep this connection alive. */
  protected abstract opener(): OpenSide

  override get address(): Address {
    const { socketPath, host, port, database } = this.config
    return socketPath ? { host: socketPath, database } : { host, port, database }
  }

  override get explainer(): Explainer {
    this.#explainer ??= explainerOn(this.opener())
    return this.#explainer
  }

  override isCancelError(error: unknown): boolean {
    return errnoOf(error) === QUERY_INTERRUPTED || errnoOf(error) === CONNECTION_KILLED
  }

  override cancel({ execution, signal, sending, settled }: CancelRequest): Promise<void> {
    return withSide(this.opener(), signal, async (ask) => {
      const thread = execution.ended ? undefined : await this.#thread(ask)
      // An idle thread has not got the statement yet, or is done with it.
      if (!thread?.info || execution.ended || signal.aborted) return
      this.#confirm(thread, execution)
      sending()
      await ask(`KILL QUERY ${this.backendPid}`).catch((error) => {
        // With a server error number, the KILL was refused. Without one, it may be on its way.
        if (Number(errnoOf(error)) > 0 && !error.fatal) settled()
        throw error
      })
      settled()
      const { text, stopping, ended, endedAt } = execution
      const inTime = !ended || performance.now() - endedAt < KILL_REPLY_MS
      if (stopping && inTime && text.effect === 'read' && SWALLOWS_KILL.test(text.shape)) {
        stopping.stopped = true
        // It may have got its lock after all, which only closing the connection gives back.
        this.doomed ||= /\bget_lock\(/i.test(text.shape)
      }
    })
  }

  override terminate(subject: Execution, stillWanted: () => boolean, signal: AbortSignal) {
    return withSide(this.opener(), signal, async (ask) => {
      this.#confirm(await this.#thread(ask), subject)
      if (signal.aborted || !stillWanted()) return
      this.muffle()
      await ask(`KILL CONNECTION ${this.backendPid}`)
    })
  }

  override diagnose(subject: Execution, signal: AbortSignal) {
    return withSide(this.opener(), signal, async (ask) => {
      const thread = await this.#thread(ask)
      this.#confirm(thread, subject)
      const found = await blockersOf(ask, Number(this.backendPid))
      if (found.blockedBy.length > 0) return { ...found, waitEventType: 'Lock', waitEvent: 'row' }
      return { ...found, ...(thread.state && { waitEvent: thread.state }) }
    })
  }

  /** Ends a statement that succeeded. The server's status tells of the commits that DDL implies. */
  protected succeed(execution: Execution, result: unknown, status: number | undefined): void {
    const committed = status !== undefined && (status & IN_TRANSACTION) === 0
    if (committed && this.transaction?.last === execution) this.endTransaction()
    execution.succeed(rowsOf(result))
  }

  /** Keeps the end of the connection from becoming an unhandled error. */
  protected abstract muffle(): void

  async #thread(ask: Ask): Promise<Thread> {
    const [thread] = await ask(
      `SELECT host, state, LEFT(info, 2000) AS info FROM information_schema.processlist
       WHERE id = ${Number(this.backendPid)} AND id <> CONNECTION_ID()`,
    )
    if (thread) return thread
    throw unsupported(
      `the server has no thread ${this.backendPid}; a proxy may have made that id up`,
    )
  }

  /** A balancer may lead to another server, where the same thread id is someone else's. */
  #confirm({ host, info }: Thread, { text }: Execution): void {
    if (host?.endsWith(`:${this.localPort}`)) return
    // The server shows the text with its values, whose shape is not always the placeholder's.
    const start = text.shape.split('?', 1)[0]?.slice(0, 200) ?? ''
    if (info && start && shapeOf(info, mysql).startsWith(start)) return
    throw unsupported(`cannot confirm that thread ${this.backendPid} is this connection`)
  }
}

type Thread = Partial<Record<'host' | 'state' | 'info', string | null>>

/** Both drivers answer with rows, or with a summary of what changed. */
const rowsOf = (result: unknown): number | undefined =>
  Array.isArray(result)
    ? result.length
    : (result as { affectedRows?: number } | undefined)?.affectedRows
