import { performance } from 'node:perf_hooks'
import { unsupported } from '../../core/errors.js'
import { Connection } from '../../core/life/connection.js'
import type { CancelRequest, Driver, Inquiry } from '../../core/life/driver.js'
import type { Execution } from '../../core/life/execution.js'
import type { Explainer } from '../../core/life/explainer.js'
import type { Address, Facts } from '../../core/life/facts.js'
import { SharedSides } from '../shared-side.js'
import type { Ask } from '../side.js'
import { writesWithoutRollback } from './engines.js'
import { errnoOf } from './errors.js'
import { explainerOn, type Session } from './explainer.js'
import { killSidesOf } from './kill-sides.js'
import { diagnoseThread, lockWaits } from './lock-waits.js'
import { type OpenSide, withSide } from './side-connection.js'
import {
  findThreads,
  isDirect,
  isOnlyServer,
  runsStatement,
  type Thread,
  threadIn,
  withExactAges,
} from './thread.js'

const QUERY_INTERRUPTED = 1317
const CONNECTION_KILLED = 1927
/** These return normally when they are interrupted. */
const SWALLOWS_KILL = /\b(?:sleep|benchmark|get_lock)\(/i
const IN_TRANSACTION = 1
const KILL_REPLY_MS = 50

const sides = new SharedSides(async (ask: Ask, ids) => ({
  threads: await withExactAges(ask, await findThreads(ask, ids)),
  ...(await lockWaits(ask)),
}))

/** What MySQL and MariaDB connections can do, whichever driver holds them. */
export abstract class MysqlDriver implements Driver {
  readonly connection: Connection = new Connection(this)
  readonly hearsStatus = true
  #explainer: Explainer | undefined
  #session: Session = {}
  /** The serial of the last killed statement whose table cannot roll back. */
  #irreversible: number | undefined

  abstract readonly pool: object | undefined
  abstract get backendPid(): number | undefined
  protected abstract get config(): Address & { socketPath?: string; user?: string }
  protected abstract get localPort(): number | undefined
  /** The result must not keep this connection alive. */
  protected abstract opener(): OpenSide

  get address(): Address {
    const { socketPath, host, port, database } = this.config
    return socketPath ? { host: socketPath, database } : { host, port, database }
  }

  protected get login(): unknown {
    return [this.config.user, this.#session.use]
  }

  get explainer(): Explainer {
    this.#explainer ??= explainerOn(this.opener(), this.#session)
    return this.#explainer
  }

  isCancelError(error: unknown): boolean {
    return errnoOf(error) === QUERY_INTERRUPTED || errnoOf(error) === CONNECTION_KILLED
  }

  keepsChanges({ serial }: Facts): boolean {
    return serial === this.#irreversible
  }

  cancel({ subject, signal, sending, settled, stopped }: CancelRequest): Promise<void> {
    return this.#killing(signal, async (ask) => {
      const thread = subject.ended ? undefined : await this.#thread(ask)
      // An idle thread has not got the statement yet, or is done with it.
      if (!thread?.info || subject.ended || signal.aborted) return
      await this.#confirm(thread, subject, signal, ask)
      if (subject.ended || signal.aborted) return
      sending()
      await ask(`KILL QUERY ${this.backendPid}`).catch((error) => {
        // With a server error number, the KILL was refused. Without one, it may be on its way.
        if (Number(errnoOf(error)) > 0 && !error.fatal) settled()
        throw error
      })
      settled()
      const { text, ended, endedAt } = subject
      const inTime = !ended || performance.now() - endedAt < KILL_REPLY_MS
      if (inTime && text.effect === 'read' && SWALLOWS_KILL.test(text.shape)) {
        stopped()
        // It may have got its lock after all, which only closing the connection gives back.
        if (/\bget_lock\(/i.test(text.shape)) this.connection.doom()
      }
      await this.#checkEngines(ask, thread, subject)
    })
  }

  terminate(subject: Facts, stillWanted: () => boolean, signal: AbortSignal) {
    return this.#killing(signal, async (ask) => {
      const thread = await this.#thread(ask)
      await this.#confirm(thread, subject, signal, ask)
      if (signal.aborted || !stillWanted()) return
      this.expectEnd()
      await ask(`KILL CONNECTION ${this.backendPid}`)
      if (thread.info) await this.#checkEngines(ask, thread, subject)
    })
  }

  async diagnose(subject: Facts, inquiry: Inquiry) {
    const id = Number(this.backendPid)
    const open = this.opener()
    const reading = await sides.ask(
      this.pool ?? this,
      (signal, use) => withSide(open, signal, use),
      id,
      inquiry,
    )
    const thread = threadIn(reading.threads, id)
    await this.#confirm(thread, subject, inquiry.signal, this.pool)
    return diagnoseThread(reading, id, thread.state)
  }

  /** Ends a statement that succeeded. The server's status tells of the commits that DDL implies. */
  protected answer(execution: Execution, result: unknown, status: number | undefined): void {
    if (execution.text.configures) this.#configured(execution)
    const committed = status !== undefined && (status & IN_TRANSACTION) === 0
    if (committed && this.connection.transaction?.last === execution)
      this.connection.endTransaction()
    execution.answered(rowsOf(result))
  }

  /** The monitor is about to end the connection. That must not become an unhandled error. */
  protected abstract expectEnd(): void

  #killing(signal: AbortSignal, use: (ask: Ask) => Promise<void>): Promise<void> {
    return killSidesOf(this.pool ?? this, this.config.user).run(this.opener(), signal, use)
  }

  #configured({ text: { verb, several, shape } }: Facts): void {
    if (!several && /^set (?:session )?(?:transaction|names|autocommit)\b/i.test(shape)) return
    const isUse = verb === 'use' && !several && !shape.includes('?')
    this.#session = { ...this.#session, ...(isUse ? { use: shape } : { changed: true }) }
    this.#explainer = undefined
  }

  async #thread(ask: Ask): Promise<Thread> {
    const id = Number(this.backendPid)
    const thread = threadIn(await findThreads(ask, [id]), id)
    return this.#isDirect(thread) ? thread : threadIn(await withExactAges(ask, [thread]), id)
  }

  #isDirect(thread: Thread): boolean {
    return isDirect(thread, this.localPort, this.config.socketPath)
  }

  /** A balancer may lead to another server, where the same thread id is someone else's. */
  async #confirm(
    thread: Thread,
    subject: Facts,
    signal: AbortSignal,
    sharer?: object,
  ): Promise<void> {
    if (this.#isDirect(thread)) return
    const doubt = `cannot confirm that thread ${this.backendPid} is this connection`
    if (!runsStatement(thread, subject)) throw unsupported(doubt)
    if (await isOnlyServer(thread, this.opener(), signal, sharer)) return
    throw unsupported(`${doubt}: its address leads to several servers`)
  }

  /** Follows the KILL, so as not to delay it. The statement's answer is held until this is over. */
  async #checkEngines(ask: Ask, { db }: Thread, { text, serial }: Facts): Promise<void> {
    if (text.effect === 'read') return
    // Where the server does not answer, nothing says that the stop was clean.
    this.#irreversible = serial
    const irreversible = await writesWithoutRollback(ask, text.shape, db ?? '').catch(() => true)
    if (!irreversible) this.#irreversible = undefined
  }
}

/** Both drivers answer with rows, or with a summary of what changed. */
const rowsOf = (result: unknown): number | undefined =>
  Array.isArray(result)
    ? result.length
    : (result as { affectedRows?: number } | undefined)?.affectedRows
