import { safely } from '../../base/hook.js'
import { shared } from '../../base/shared.js'
import { ignore, wrap } from '../../base/wrap.js'
import type { Connection } from '../../core/life/connection.js'
import type { CancelRequest, Parent } from '../../core/life/driver.js'
import type { Execution } from '../../core/life/execution.js'
import type { Zone } from '../../core/life/explainer.js'
import type { Address, Facts } from '../../core/life/facts.js'
import type { Sight } from '../../core/life/sight.js'
import { handoff } from '../handoff.js'
import { loadPg } from '../optional.cjs'
import { sendCancelRequest } from '../postgres/cancel-request.js'
import { PostgresDriver } from '../postgres/driver.js'
import { abandonClient, whenSlotIsFree } from './abandon.js'
import { openCancelSocket } from './cancel-socket.js'
import {
  activeQueryOf,
  type Client,
  EXECUTION,
  isKnownClient,
  type Pool,
  queueOf,
  STREAM,
  sightOf,
} from './internals.js'
import { originOf } from './origin.js'
import { follow, hearNotice, withdrawalOf } from './query.js'
import { isReadTimeout, limitLingering, OUTLIVED, releaseLingering } from './read-timeout.js'
import { sideOf } from './side-connection.js'

const taps = shared('pg.taps', () => new WeakMap<Client, PgTap>())
let defaults: { parseInputDatesAsUTC?: boolean } | undefined

const hasEnded = (made: Pool | Client): boolean => ('ending' in made ? made.ending : made._ending)

export const isTapped = (client: Client): boolean => taps.has(client)

/** Taps a client, if it can. It behaves as before until a statement is handed to it. */
export function connectionOf(client: object): Connection | undefined {
  let tap = taps.get(client as Client)
  if (!tap && isKnownClient(client)) {
    tap = new PgTap(client)
    taps.set(client, tap)
  }
  return tap?.connection
}

export function tapRelease(pool: Pool): void {
  wrap(pool, '_release', (release) => (...args) => {
    const [client, , error] = args
    const tap = taps.get(client)
    if (tap) tap.giveBack(error, () => release.apply(pool, args))
    else release.apply(pool, args)
  })
}

/**
 * Follows statements through a client's queue. pg calls `_pulseQueryQueue` when it has queued one and
 * when it may send the next, so that one place sees every way of calling `query`, and can hold it.
 */
class PgTap extends PostgresDriver {
  readonly hearsStatus = true
  readonly #client: Client
  readonly #origin: ReturnType<typeof originOf>
  readonly #sight: Sight
  #evicted = false

  constructor(client: Client) {
    super()
    const { connection } = this
    this.#client = client
    this.#sight = sightOf(client)
    this.#origin = originOf(client)
    this.#origin.session.keepFollowing()
    wrap(client, '_pulseQueryQueue', (pulse) => (...args) => {
      if (handoff.execution !== undefined) this.#claim(handoff.execution)
      if (connection.held) return
      const queue = queueOf(client)
      const [first] = queue
      if (!client.pipeline) {
        if (client.readyForQuery) first?.[EXECUTION]?.sent(connection)
      } else if (client._connected) for (const query of queue) query[EXECUTION]?.sent(connection)
      pulse.apply(client, args)
      // It has left the queue, though the client did not seem ready.
      if (first !== queue[0] && first?.[EXECUTION]?.state === 'waiting') first[EXECUTION].escaped()
    })
    // The server's word also covers a BEGIN or COMMIT among several statements in one text.
    const ready = (message?: { status?: string }) => {
      if (message?.status === 'I') connection.endTransaction()
      else if (!connection.transaction) this.#active?.beganTransaction()
    }
    client.connection
      .prependListener('readyForQuery', safely(ready))
      .once(
        'end',
        safely(() => connection.endTransaction()),
      )
      .on(
        'notice',
        safely((notice) => hearNotice(this.#active, notice)),
      )
    if (this.pool) tapRelease(this.pool)
  }

  get pool(): Pool | undefined {
    return this.#origin.pool
  }

  get backendPid(): number | undefined {
    return this.#client.processID ?? undefined
  }

  get address(): Address {
    const { host, port, database } = this.#client
    return { host, port, database }
  }

  get zone(): Zone {
    defaults ??= loadPg()?.defaults ?? {}
    return { timeZone: this.#origin.timeZone, datesInUtc: defaults.parseInputDatesAsUTC }
  }

  get localPort(): number | undefined {
    return this.#client.connection.stream.localPort
  }

  parent(): Parent {
    const { user, options } = this.#client.connectionParameters
    const login = [user, options, this.session.replay()]
    return { made: this.pool ?? this.#client, login, hasEnded }
  }

  get #cancelKey() {
    const { processID: pid, secretKey: secret } = this.#client
    return pid === null || secret === null ? undefined : { pid, secret }
  }

  protected get session() {
    return this.#origin.session
  }

  protected side() {
    return sideOf(this.#client, this.pool)
  }

  protected expectEnd(): void {
    this.#client.on('error', ignore)
    this.#interruptStream()
  }

  async cancel(request: CancelRequest): Promise<void> {
    // If a stream's chunk takes long, the cancel is repeated, and then goes to the server.
    if (this.#interruptStream()) return
    await sendCancelRequest(this.#cancelKey, request, (events) =>
      openCancelSocket(this.#client, this.pool, events),
    )
  }

  close(): void {
    // After end(), a pool drops the client when it comes back, instead of lending it out.
    this.#client.on('error', ignore).end(ignore)
    this.#client.connection.stream.destroy()
  }

  abandon(): void {
    if (this.pool) abandonClient(this.#client, this.pool)
    else this.close()
  }

  evict(): void {
    this.pool?._release?.(this.#client, ignore, undefined)
    this.#evicted = true
  }

  onResume(): void {
    if (queueOf(this.#client).length > 0) this.#client._pulseQueryQueue()
  }

  isCrowded(subject: Facts): boolean {
    const client = this.#client
    if (!client.pipeline) return false
    const sent = [activeQueryOf(client), ...(client._sentQueryQueue ?? [])]
    return sent.some((query) => query && query[EXECUTION] !== subject)
  }

  outlives(subject: Facts, error: unknown): string | undefined {
    return isReadTimeout(error) && !this.#client.pipeline && this.#active === subject
      ? OUTLIVED
      : undefined
  }

  /** Gives the client back to its pool, through `release`. */
  giveBack(error: unknown, release: () => void): void {
    if (this.#evicted) return
    const { connection } = this
    const execution = this.#active
    connection.returnToPool()
    const runsOn =
      execution?.ended === false &&
      (execution.warning ?? this.outlives(execution, error)) === OUTLIVED
    if (connection.closed) whenSlotIsFree(this.#client, release)
    else if (!runsOn) release()
    else if (releaseLingering(this.#client, release)) {
      connection.doom()
      limitLingering(this.#client, execution, () => connection.close())
    }
  }

  get #active(): Execution | undefined {
    return activeQueryOf(this.#client)?.[EXECUTION]
  }

  #interruptStream(): boolean {
    return activeQueryOf(this.#client)?.[STREAM]?.interrupt() === true
  }

  #claim(execution: Execution): void {
    const client = this.#client
    const queue = queueOf(client)
    const query = queue[queue.length - 1]
    if (!query || query[EXECUTION]?.ended === false || !execution.matches(query.text)) return
    handoff.execution = undefined
    query[EXECUTION] = execution
    follow(query, execution, client)
    execution.takenBy(this.#sight)
    const sentAtOnce =
      !this.connection.held && client.readyForQuery && queue.length === 1 && !client.pipeline
    execution.queuedOn(this.connection, sentAtOnce ? undefined : withdrawalOf(query, client))
  }
}
