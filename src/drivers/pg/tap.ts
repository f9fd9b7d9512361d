import { codeOf } from '../../core/errors.js'
import type { Execution } from '../../core/life/execution.js'
import {
  type Address,
  type CancelRequest,
  type Explainer,
  Session,
  type Zone,
} from '../../core/life/session.js'
import { shared } from '../../core/shared.js'
import { hasMethod } from '../../sql/values.js'
import { handoff } from '../handoff.js'
import { loadPg } from '../optional.cjs'
import { ignore, wrap } from '../wrap.js'
import { sendCancelRequest } from './cancel-request.js'
import { activeQueryOf, type Client, EXECUTION, type Pool, queueOf } from './internals.js'
import { originOf } from './origin.js'
import { follow, makeWithdrawable } from './query.js'
import { isReadTimeout, limitLingering, OUTLIVED, releaseLingering } from './read-timeout.js'
import {
  confirmBackend,
  diagnoseBackend,
  explainerOn,
  sideOf,
  terminateBackend,
} from './side-connection.js'

const sessions = shared('pg.sessions', () => new WeakMap<Client, PgSession>())
const QUERY_CANCELED = '57014'
const ADMIN_SHUTDOWN = '57P01'
let defaults: { parseInputDatesAsUTC?: boolean } | undefined

export const isTapped = (client: Client): boolean => sessions.has(client)

/** Taps a client. It behaves as before until a statement is handed to it. */
export function sessionOf(client: Client): PgSession {
  let session = sessions.get(client)
  if (!session) {
    session = new PgSession(client)
    sessions.set(client, session)
  }
  return session
}

type Notice = Partial<Record<'code' | 'file' | 'where' | 'message' | 'detail', string>>

function tapRelease(pool: Pool): void {
  if (!hasMethod(pool, '_release')) return
  wrap(pool, '_release', (release) => (client: Client, listener: unknown, error: unknown) => {
    const session = sessions.get(client)
    if (session) session.giveBack(error, () => release.call(pool, client, listener, error))
    else release.call(pool, client, listener, error)
  })
}

/**
 * Follows statements through a client's queue. pg calls `_pulseQueryQueue` when it has queued one and
 * when it may send the next, so that one place sees every way of calling `query`, and can hold it.
 */
export class PgSession extends Session {
  readonly #client: Client
  readonly #origin: ReturnType<typeof originOf>
  #holds = 0
  #explainer: Explainer | undefined

  constructor(client: Client) {
    super()
    this.#client = client
    this.#origin = originOf(client)
    this.pool = this.#origin.pool
    wrap(client, '_pulseQueryQueue', (pulse) => () => {
      if (handoff.execution !== undefined) this.#claim(handoff.execution)
      if (this.#holds > 0) return
      const queue = queueOf(client)
      if (!client.pipeline) {
        if (client.readyForQuery) queue[0]?.[EXECUTION]?.run(this)
      } else if (client._connected) for (const query of queue) query[EXECUTION]?.run(this)
      pulse.call(client)
    })
    // The server's word also covers a BEGIN or COMMIT among several statements in one text.
    client.connection.prependListener('readyForQuery', (message?: { status?: string }) => {
      if (message?.status === 'I') return this.endTransaction()
      const execution = this.transaction ? undefined : activeQueryOf(client)?.[EXECUTION]
      if (execution) this.beginTransaction(execution)
    })
    client.connection.once('end', () => this.endTransaction())
    client.connection.on('notice', (notice: Notice) => this.#hear(notice))
    if (this.#origin.pool) tapRelease(this.#origin.pool)
  }

  /** Gives the client back to its pool, through `release`. */
  giveBack(error: unknown, release: () => void): void {
    const client = this.#client
    const execution = activeQueryOf(client)?.[EXECUTION]
    this.returnToPool()
    const runsOn =
      execution?.ended === false &&
      !this.discarded &&
      (execution.warning === OUTLIVED || this.outlives(execution, error))
    if (!runsOn) release()
    else if (releaseLingering(client, release)) {
      this.doomed = true
      // The pool's listener would report the end of a client that the pool no longer has.
      client.removeAllListeners('error').on('error', ignore)
      limitLingering(client, execution, () => this.discard())
    }
  }

  override outlives(execution: Execution, error: unknown): boolean {
    const client = this.#client
    if (!isReadTimeout(error) || client.pipeline) return false
    if (activeQueryOf(client)?.[EXECUTION] !== execution) return false
    execution.warning = OUTLIVED
    return true
  }

  override get backendPid(): number | undefined {
    return this.#client.processID ?? undefined
  }

  override get address(): Address {
    const { host, port, database } = this.#client
    return { host, port, database }
  }

  override get zone(): Zone {
    defaults ??= loadPg()?.defaults ?? {}
    return { timeZone: this.#origin.timeZone, datesInUtc: defaults.parseInputDatesAsUTC }
  }

  override get explainer(): Explainer {
    this.#explainer ??= explainerOn(this.#side())
    return this.#explainer
  }

  override isCrowded(execution: Execution): boolean {
    const client = this.#client
    if (!client.pipeline) return false
    const sent = [activeQueryOf(client), ...(client._sentQueryQueue ?? [])]
    return sent.some((query) => query && query[EXECUTION] !== execution)
  }

  override isCancelError(error: unknown): boolean {
    const code = codeOf(error)
    return code === QUERY_CANCELED || code === ADMIN_SHUTDOWN
  }

  override hold(): void {
    this.#holds++
  }

  override release(): void {
    if (--this.#holds === 0 && queueOf(this.#client).length > 0) this.#client._pulseQueryQueue()
  }

  override cancel(request: CancelRequest): Promise<void> {
    return sendCancelRequest(this.#client, this.#origin.pool, request)
  }

  override terminate(subject: Execution, stillWanted: () => boolean, signal: AbortSignal) {
    return this.#side()(signal, async (ask) => {
      const backend = await confirmBackend(ask, this.#client, subject)
      if (signal.aborted || !stillWanted()) return
      this.#client.on('error', ignore)
      await terminateBackend(ask, backend)
    })
  }

  override diagnose(subject: Execution, signal: AbortSignal) {
    return this.#side()(signal, async (ask) =>
      diagnoseBackend(ask, await confirmBackend(ask, this.#client, subject)),
    )
  }

  override close(): void {
    // After end(), a pool drops the client when it comes back, instead of lending it out.
    this.#client.on('error', ignore).end(ignore)
    this.#client.connection.stream.destroy()
  }

  /** A cancel that reaches a commit's wait for a standby brings a warning, and then success. */
  #hear({ code, file, where, message, detail }: Notice): void {
    const execution = activeQueryOf(this.#client)?.[EXECUTION]
    // The words are in the server's language. A function's own warning says where it was raised.
    const afterOurCancel = execution?.stopping?.requested && code === '01000' && !where
    if (!execution || !(file === 'syncrep.c' || afterOurCancel)) return
    execution.warning = detail ? `${message}: ${detail}` : `${message}`
    const { recorder, text } = execution
    recorder.report(
      new Error(`sql-monitor: the server warns: ${execution.warning} In: ${text.shape}`),
    )
  }

  #side() {
    return sideOf(this.#client, this.#origin.pool as Pool | undefined)
  }

  #claim(execution: Execution): void {
    const client = this.#client
    const queue = queueOf(client)
    const query = queue[queue.length - 1]
    if (!query || query[EXECUTION]?.ended === false || !execution.matches(query.text)) return
    handoff.execution = undefined
    query[EXECUTION] = execution
    execution.session = this

    follow(query, execution)
    const sentAtOnce = this.#holds === 0 && client.readyForQuery && queue.length === 1
    if (!sentAtOnce || client.pipeline) makeWithdrawable(query, execution, client)
  }
}
