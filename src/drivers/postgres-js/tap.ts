import type { CancelRequest, Parent } from '../../core/life/driver.js'
import type { Execution } from '../../core/life/execution.js'
import type { Zone } from '../../core/life/explainer.js'
import type { Address, Facts } from '../../core/life/facts.js'
import { PostgresDriver } from '../postgres/driver.js'
import { Session, zoneNamed } from '../postgres/session.js'
import type { Instance } from './instance.js'
import { type Backend, COPY, EXECUTION, type Options, type Query } from './internals.js'
import { sideOf } from './side-connection.js'

const hasEnded = ({ ended }: Instance): boolean => ended

/** One connection of Postgres.js, from its login to its end. */
export abstract class Tap extends PostgresDriver {
  readonly backendPid: number
  readonly localPort = undefined
  /** The statement whose stop has ended the connection. */
  endedBy: Execution | undefined
  protected readonly instance: Instance
  protected readonly session: Session
  /** Oldest first. A `Map` would keep ended ones alive, through the tables that it has outgrown. */
  protected running: readonly Query[] = []

  constructor(instance: Instance, backend: Backend) {
    super()
    this.instance = instance
    this.backendPid = backend.pid
    this.session = new Session(!instance.sql)
    this.session.keepFollowing()
  }

  abstract get address(): Address
  protected abstract get parameters(): Options['parameters'] | undefined
  /** It belongs to a `reserve` or a `begin`. */
  protected abstract get lent(): boolean
  abstract cancel(request: CancelRequest): Promise<void>
  abstract isCrowded(subject: Facts): boolean

  get idle(): boolean {
    return this.running.length === 0 && !this.lent
  }

  get zone(): Zone {
    return { timeZone: zoneNamed(this.parameters?.TimeZone ?? ''), datesInUtc: true }
  }

  parent(): Parent {
    const { options } = this.instance
    return { made: this.instance, login: [options?.user, options?.connection], hasEnded }
  }

  protected queryOf(statement: Facts): Query | undefined {
    return this.running.find((query) => query[EXECUTION] === statement)
  }

  protected side() {
    return sideOf(this.instance.options, this.address)
  }

  protected expectEnd(subject: Facts): void {
    this.endedBy = this.queryOf(subject)?.[EXECUTION]
    // A COPY that waits for the application would never hear of its connection's end.
    for (const query of this.running) query[COPY]?.()
  }

  /** The connection has taken a query, which need not be a monitored one. */
  took(query: Query): void {
    const execution = query[EXECUTION]
    if (execution?.state !== 'waiting') return
    this.running = [...this.running, query]
    execution.sent(this.connection)
  }

  /** Call when a statement has ended. `values` are those that it had. */
  settled(execution: Execution, values: unknown): void {
    const query = this.queryOf(execution)
    if (!query) return
    this.running = this.running.filter((each) => each !== query)
    const { failure, text, stopProgress } = execution
    if (stopProgress === 'abandoned') this.endedBy = execution
    const open = failure ? 'E' : 'T'
    const succeeded = failure ? undefined : { text: text.sql, values }
    this.session.ready(this.connection.transaction ? open : 'I', succeeded, text.configures)
  }

  /** A statement's caller has its answer. If the connection is the pool's again, its loan is over. */
  answered(): void {
    if (this.idle && !this.connection.transaction) this.connection.returnToPool()
  }

  gone(): void {
    this.connection.endTransaction()
  }
}
