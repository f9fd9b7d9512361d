import { codeOf } from '../../core/errors.js'
import type { Execution } from '../../core/execution.js'
import {
  type Address,
  type CancelRequest,
  type Explainer,
  Session,
  type Zone,
} from '../../core/session.js'
import { shared } from '../../core/shared.js'
import { handoff } from '../handoff.js'
import { loadPg } from '../optional.cjs'
import { ignore, wrap } from '../wrap.js'
import { sendCancelRequest } from './cancel-request.js'
import { activeQueryOf, type Client, EXECUTION, type Pool, queueOf } from './internals.js'
import { originOf } from './origin.js'
import { follow, makeWithdrawable } from './query.js'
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
