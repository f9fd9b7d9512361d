import { AsyncResource } from 'node:async_hooks'
import { Listeners } from '../observers/listeners.js'
import type { Dialect } from '../sql/dialect.js'
import type { Decoder, Parameters } from '../sql/fill.js'
import { callSite } from './life/call-site.js'
import { Execution, type Role } from './life/execution.js'
import { type Caller, currentScope, outsideScope } from './life/scope.js'
import type { OpenTransaction, Session } from './life/session.js'
import { type SqlText, SqlTexts } from './life/sql-text.js'
import { Pools } from './pools.js'
import type { Settings } from './settings.js'
import { Timings } from './statistics/timings.js'
import { arm } from './stopping/guards.js'

const NO_VALUES: Parameters = []

/** The core of one monitor: it follows each statement from its start to its end. */
export class Recorder {
  readonly settings: Settings
  readonly report: (error: unknown) => void
  readonly texts: SqlTexts
  readonly timings: Timings
  readonly listeners = new Listeners(this)
  /** Hear of each statement's end without the cost of a filled copy. */
  readonly observers = new Set<(execution: Execution) => void>()
  readonly transactions = new Set<OpenTransaction>()
  readonly pools = new Pools()
  closed = false
  /** A tap has seen at least one statement. */
  used = false
  readonly #warned = new Set<string>()
  readonly #guardsAll: boolean
  #oldest: Execution | undefined
  #newest: Execution | undefined

  constructor(settings: Settings) {
    this.settings = settings
    this.report = settings.report
    this.texts = new SqlTexts(settings.redaction)
    this.timings = new Timings(settings.maxShapes)
    this.#guardsAll = settings.slowMs !== undefined || settings.timeoutMs !== undefined
  }

  /** Describes whoever calls this. */
  caller(source: string, operation?: string, site = this.#callSite()): Caller {
    const resource = this.listeners.needContext ? new AsyncResource('SqlStatement') : undefined
    return { source, operation, scope: currentScope(), callSite: site || undefined, resource }
  }

  /** Describes whoever calls this on a connection, which may be its set-up. */
  callerOn(session: Session, source: string): Caller {
    if (session.settingUp === 0) return this.caller(source)
    return { ...outsideScope(() => this.caller(source)), setUp: true }
  }

  /** The statement may already have ended on return, by an aborted signal. It must then not be sent. */
  begin(
    sql: string,
    values: Parameters | undefined,
    dialect: Dialect,
    caller: Caller,
    decode?: Decoder,
  ): Execution {
    const text = this.#read(sql, dialect)
    const role = this.#role(caller, 'counted')
    const execution = new Execution(this, text, values ?? NO_VALUES, caller, role)
    execution.decode = decode
    return this.#admit(execution)
  }

  /** A wait for a connection. With `sql`, it is listed as that statement. */
  beginWait(sql: string | undefined, dialect: Dialect, caller: Caller): Execution {
    const role = sql === undefined ? 'hidden' : this.#role(caller, 'wait')
    const text = this.texts.of(sql ?? '', dialect)
    return this.#admit(new Execution(this, text, NO_VALUES, caller, role))
  }

  /** Forgets a wait that got its connection, and returns how long it took. */
  dropWait(wait: Execution): number {
    const { waitMs } = wait
    if (wait.ended) return waitMs
    wait.state = 'ok'
    wait.endedAt = wait.startedAt
    this.#unlink(wait)
    wait.disarm?.()
    return waitMs
  }

  finish(execution: Execution): void {
    const { session, text } = execution
    this.#unlink(execution)
    execution.state = execution.failure ? 'error' : 'ok'
    try {
      execution.stopping?.conclude(execution)
      if (execution.rejection) session?.interrupt(this)
      if (session !== undefined && execution.sentAt !== 0) {
        const failedToBegin = text.effect === 'begin' && execution.state !== 'ok'
        if (failedToBegin || text.effect === 'commit' || text.effect === 'rollback') {
          session.endTransaction()
        }
        if (session.doomed) session.discard()
      }
      execution.disarm?.()
      if (this.closed || execution.role === 'ignored' || execution.role === 'hidden') return
      if (execution.role === 'wait') this.#announce(execution)
      this.#count(execution)
    } catch (error) {
      this.report(error)
    } finally {
      // An open transaction keeps its last statement.
      execution.values = NO_VALUES
    }
  }

  *inFlight(): Generator<Execution> {
    if (this.closed) return
    for (let each = this.#oldest; each; each = each.next) if (each.role !== 'hidden') yield each
  }

  /** Says once what the monitor cannot do, and how to fix it. */
  warn(message: string): void {
    if (this.#warned.has(message)) return
    this.#warned.add(message)
    this.report(new Error(`sql-monitor: ${message}`))
  }

  attempt(action: () => void): void {
    try {
      action()
    } catch (error) {
      this.report(error)
    }
  }

  close(): void {
    this.listeners.clear()
    for (let each = this.#oldest; each; each = each.next) each.disarm?.()
    this.closed = true
    this.observers.clear()
    this.transactions.clear()
    this.pools.clear()
  }

  /** Whatever a caller passes as SQL is the driver's to accept or refuse. */
  #read(sql: string, dialect: Dialect): SqlText {
    try {
      return this.texts.of(sql, dialect)
    } catch (error) {
      this.report(error)
      return this.texts.of('(unreadable text)', dialect)
    }
  }

  #callSite(): string | undefined {
    return this.settings.callSites ? callSite() : undefined
  }

  #role({ scope }: Caller, otherwise: Role): Role {
    return scope?.ignoredBy.includes(this) ? 'ignored' : otherwise
  }

  #admit(execution: Execution): Execution {
    this.used = true
    execution.previous = this.#newest
    if (this.#newest) this.#newest.next = execution
    else this.#oldest = execution
    this.#newest = execution

    const { scope } = execution.caller
    if (execution.role === 'counted') this.#announce(execution)
    if ((scope !== undefined || this.#guardsAll) && !execution.ended) arm(execution)
    return execution
  }

  #announce(execution: Execution): void {
    const { scope } = execution.caller
    if (scope) for (const observer of scope.observers) observer.started?.(execution)
    if (this.listeners.any) this.listeners.emit('start', execution)
  }

  #count(execution: Execution): void {
    const { scope } = execution.caller
    this.timings.add(execution)
    if (this.observers.size > 0) {
      for (const observer of this.observers) this.attempt(() => observer(execution))
    }
    if (scope) for (const observer of scope.observers) observer.ended(execution)
    if (this.listeners.any) this.listeners.emit('end', execution)
  }

  #unlink(execution: Execution): void {
    const { previous, next } = execution
    if (previous) previous.next = next
    else this.#oldest = next
    if (next) next.previous = previous
    else this.#newest = previous
    execution.previous = undefined
    execution.next = undefined
  }
}
