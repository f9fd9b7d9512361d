import { setTimeout as sleep } from 'node:timers/promises'
import { safely } from '../../base/hook.js'
import { shared } from '../../base/shared.js'
import { ignore, wrap } from '../../base/wrap.js'
import { unsupported } from '../../core/errors.js'
import type { CancelRequest } from '../../core/life/driver.js'
import type { Execution } from '../../core/life/execution.js'
import type { Address, Facts } from '../../core/life/facts.js'
import { ASK_AGAIN, turnAway } from './closed.js'
import { type Instance, routeOf } from './instance.js'
import {
  type Backend,
  COPY,
  EXECUTION,
  type Query,
  sightOf,
  WIRE3_PARTS,
  type Wire3,
} from './internals.js'
import { SEVERAL_HOSTS } from './side-connection.js'
import { Tap } from './tap.js'
import { findWire, queryLike } from './wire3.js'

/** The driver's default for the life of a cancel socket that gets no answer. */
const CANCEL_SOCKET_MS = 30_000
const CLOSE_GRACE_MS = 50

const tapsByWire = shared('postgres-js.wires', () => new WeakMap<Wire3, Tap3>())

/** Version 3 sends the next statement whatever cancel is on its way, so the tap holds it back. */
export class Tap3 extends Tap {
  readonly #backend: Backend
  readonly #canceller: Query['canceller']
  #wire: Wire3 | undefined
  /** The statement that was written last, or `null` if that is not a monitored one. */
  #last: Facts | null | undefined
  #held: Query[] = []
  #unpark: (() => void) | undefined
  #cancels = 0
  #cancelled = ignore
  #isGone = false
  #justGone = false

  constructor(instance: Instance, backend: Backend, first: Query) {
    super(instance, backend)
    this.#backend = backend
    this.#canceller = first.canceller
  }

  /** A closed connection must never be released, and only a watched instance can see to that. */
  get pool(): object | undefined {
    return this.instance.sql && this.#wire ? this.instance : undefined
  }

  get close(): (() => void) | undefined {
    return this.pool && (() => this.#close())
  }

  get address(): Address {
    const { host = [], port = [], database } = this.instance.options ?? {}
    return host.length === 1 ? { host: host[0], port: port[0], database } : { database }
  }

  protected get parameters() {
    return this.instance.options?.parameters
  }

  protected get lent(): boolean {
    return Boolean(this.#wire?.reserved?.release) && !this.#unpark
  }

  override get idle(): boolean {
    return super.idle && !this.connection.transaction
  }

  override took(query: Query): void {
    if (!this.#wire)
      findWire(query, (wire) => sightOf(query).has(wire, WIRE3_PARTS, 'stop') && this.#adopt(wire))
    if (!query.skipped) this.#last = query[EXECUTION] ?? null
    // Nothing else tells when the loan of a connection that is not watched has ended.
    if (!this.pool && !routeOf(query.handler).tap) this.connection.returnToPool()
    super.took(query)
  }

  override settled(execution: Execution, values: unknown): void {
    if (this.#last === execution) this.#last = undefined
    if (this.isCancelError(execution.failure?.error)) this.#cancelled()
    const query = this.queryOf(execution)
    super.settled(execution, values)
    if (query && execution.stopProgress && (execution.failure || execution.rejection))
      this.#resetRowIndex(query)
  }

  /** Only a statement that completes resets it. The next result would begin with a hole for each row. */
  #resetRowIndex(stopped: Query): void {
    if (this.connection.closed || this.#isGone) return
    const reset = queryLike(stopped, 'select')
    if (this.#holding) this.#held.unshift(reset)
    else this.#wire?.execute(reset)
  }

  override gone(): void {
    this.#isGone = true
    this.#justGone = true
    queueMicrotask(
      safely(() => {
        this.#justGone = false
      }),
    )
    super.gone()
  }

  isCrowded(subject: Facts): boolean {
    return this.#last !== subject || this.running.length > 1
  }

  async cancel({ subject, sending, settled }: CancelRequest): Promise<void> {
    if ((this.instance.options?.host.length ?? 1) > 1) throw unsupported(SEVERAL_HOSTS)
    if (!this.#wire || !this.#canceller)
      throw unsupported('this connection of Postgres.js 3 cannot be held back; version 4 can')
    const query = this.queryOf(subject)
    if (!query || !(query.active || query.streaming) || query[COPY]?.()) return
    sending()
    this.#cancels++
    const over = new AbortController()
    const wait = (ms: number) => sleep(ms, undefined, { ref: false, signal: over.signal })
    try {
      // The query's own `cancel()` drops this promise. Under TLS it never settles, and the error must do.
      await Promise.race([
        this.#canceller({ state: this.#backend, active: true }),
        new Promise<void>((resolve) => {
          this.#cancelled = resolve
        }).then(() => wait(CLOSE_GRACE_MS)),
        wait(CANCEL_SOCKET_MS),
      ])
      settled()
    } catch (error) {
      if ((error as { syscall?: string }).syscall === 'connect') settled(false)
      throw error
    } finally {
      over.abort()
      this.#cancels--
      this.onResume()
    }
  }

  /** The server's last error would otherwise fail the first statement of the next connection. */
  protected override expectEnd(subject: Facts): void {
    super.expectEnd(subject)
    this.connection.close()
  }

  /** Keeps the connection from the pool, and from the queue of its `begin` or `reserve`. */
  onHold(): void {
    const wire = this.#wire
    const [query] = this.running
    if (!wire || !query || this.#unpark) return
    const { reserved } = wire
    let missed = false
    const parked = parking(() => {
      missed = true
    })
    wire.reserved = parked
    const unpark = () => {
      if (wire.reserved === parked) wire.reserved = reserved
      if (missed && this.#held.length === 0) this.#held.push(queryLike(query, ''))
    }
    this.#unpark = unpark
  }

  onResume(): void {
    if (this.#holding) return
    const unpark = this.#unpark
    this.#unpark = undefined
    if (this.connection.closed || this.#isGone) return void this.#held.splice(0).forEach(turnAway)
    unpark?.()
    // At most one is the application's, since the driver then takes the connection for full.
    for (const query of this.#held.splice(0)) this.#wire?.execute(query)
  }

  get #holding(): boolean {
    return this.connection.held || this.#cancels > 0
  }

  #close(): void {
    const wire = this.#wire
    if (!wire || this.#isGone) return
    wire.reserved = parking(ignore)
    // A statement that is being stopped must hear nothing more from the server.
    if (this.endedBy || this.running.some((query) => query[EXECUTION]?.stopProgress))
      wire.terminate()
    // The driver sends its writes from an immediate. If `terminate` clears that one, it never sets
    // another, and the next connection cannot even log in. Ours runs after it.
    else setImmediate(safely(() => this.#isGone || wire.terminate()))
    this.#held.splice(0).forEach(turnAway)
  }

  #adopt(wire: Wire3): void {
    this.#wire = wire
    this.instance.taps.set(wire.id, this)
    tapsByWire.set(wire, this)
    wrap(wire, 'execute', (execute) => (query: Query) => {
      const tap = tapsByWire.get(wire) as Tap3
      if (tap.#isGone || !(tap.#holding || tap.connection.closed)) return execute(query)
      if (tap.connection.closed) turnAway(query)
      else tap.#held.push(query)
      return false
    })
    // When a connection closes, the driver takes the next `reserve()` from its queue, and forgets it.
    wrap(
      wire,
      'connect',
      (connect) => (first: { reserve?: unknown; reject(error: unknown): void }) => {
        connect(first)
        const tap = tapsByWire.get(wire) as Tap3
        if (first.reserve && tap.connection.closed && tap.#justGone) first.reject(ASK_AGAIN)
      },
    )
  }
}

const parking = (onFree: () => void) => Object.assign(onFree.bind(undefined), { release: true })
