import { AsyncResource } from 'node:async_hooks'
import { hearOfHooks, worksFor } from '../../base/hook.js'
import type { Dialect } from '../../sql/dialect.js'
import type { Decoder, Parameters } from '../../sql/fill.js'
import { Borrower } from '../life/borrower.js'
import type { Site, SiteFinder } from '../life/call-site.js'
import type { Connection, OpenTransaction } from '../life/connection.js'
import { type Execution, newExecution, type Owner, type Role } from '../life/execution.js'
import type { Caller, Scope } from '../life/facts.js'
import { lentBy } from '../life/holders.js'
import type { InFlight } from '../life/in-flight.js'
import { contexts, NewCaller, outsideScope } from '../life/scope.js'
import { type SqlText, SqlTexts } from '../life/sql-text.js'
import type { Models } from '../models.js'
import { describeHolders } from '../pool-holders.js'
import type { PoolReader, Pools } from '../pools.js'
import type { Settings } from '../settings.js'
import { guard } from '../stopping/guards.js'
import type { Observers } from './observers.js'
import type { Reporter } from './report.js'
import { SlowWatch } from './slow.js'
import { Suspicion } from './suspicion.js'

export interface RecorderParts {
  readonly settings: Settings
  readonly reporter: Reporter
  readonly inFlight: InFlight
  readonly pools: Pools
  readonly observers: Observers
}

/** One monitor as its taps see it. It begins each statement, and passes its end on to the observers. */
export class Recorder implements Owner {
  showsHolders = false
  /** Absent while call sites are off. */
  readonly sites: SiteFinder | undefined
  readonly suspicion: Suspicion
  /** Set by `check`. A statement's caller is answered once the promise for it, if any, has resolved. */
  holdBack: Owner['holdBack']
  readonly #parts: RecorderParts
  readonly #texts: SqlTexts
  readonly #slow: SlowWatch | undefined
  readonly #stopHearing = hearOfHooks(this)
  #closed = false

  constructor(parts: RecorderParts) {
    this.suspicion = new Suspicion(parts.settings, parts.reporter)
    this.sites = parts.settings.callSites && this.suspicion.lines
    this.#parts = parts
    const { slowMs } = parts.settings
    const tell = (slow: Execution) => isAnnounced(slow) && parts.observers.slow(slow)
    this.#slow = slowMs === undefined ? undefined : new SlowWatch(slowMs, tell)
    this.#texts = new SqlTexts(parts.settings.redaction)
  }

  /** The recorder that began a statement. */
  static of({ owner }: Execution): Recorder {
    return owner as Recorder
  }

  get closed(): boolean {
    return this.#closed
  }

  get models(): Models {
    return this.#parts.settings.models
  }

  get transactions(): Set<OpenTransaction> {
    return this.#parts.inFlight.transactions
  }

  /** Describes whoever calls this. With `known`, the stack is not asked for the site. */
  caller(source: string, operation?: string, known?: Site | null): Caller {
    const resource = this.#parts.observers.needContext
      ? new AsyncResource('SqlStatement')
      : undefined
    const line = known === undefined ? this.sites?.find(this.caller) : (known ?? undefined)
    const caller = new NewCaller(source, operation, this.sites && line, resource)
    caller.line = line
    return caller
  }

  /** The same on a connection, where the call may be its set-up. */
  callerOn(connection: Connection, source: string): Caller {
    if (connection.settingUp) return { ...outsideScope(() => this.caller(source)), setUp: true }
    const call = contexts.getStore()?.call
    return call ? this.caller(call.source, call.operation, call.site) : this.caller(source)
  }

  /** The statement may already have ended on return, by an aborted signal. It must then not be sent. */
  begin(
    sql: string,
    values: Parameters | undefined,
    dialect: Dialect,
    caller: Caller,
    decode?: Decoder,
  ): Execution {
    const role = this.ignores(caller.scope) ? 'ignored' : 'counted'
    const execution = newExecution(this, this.#read(sql, dialect), values, caller, role)
    if (decode) execution.decodedBy(decode)
    caller.line ??= this.#lineIfSuspect(execution)
    return this.#admit(execution)
  }

  /** A wait for a connection. With `sql`, it is listed as that statement. */
  beginWait(sql: string | undefined, dialect: Dialect, caller: Caller): Execution {
    const listed: Role = this.ignores(caller.scope) ? 'ignored' : 'wait'
    const text = this.#texts.of(sql ?? '', dialect)
    return this.#admit(
      newExecution(this, text, undefined, caller, sql === undefined ? 'hidden' : listed),
    )
  }

  /** A borrower has its line with call sites off too: a leak would otherwise name no culprit. */
  borrowing(source: string): Caller {
    return this.caller(source, undefined, this.suspicion.lines.find(this.borrowing) ?? null)
  }

  lend({ caller, pool }: Execution): Borrower {
    return new Borrower(caller, pool, this.#parts.inFlight.borrowers)
  }

  sizeOf(pool: object | undefined): number | undefined {
    return this.#parts.pools.read(pool)?.max
  }

  /** Sentences that say who holds a pool. */
  holdersOf(pool: object | undefined): string {
    const { pools } = this.#parts
    return describeHolders(pools.read(pool), lentBy(this.#parts, pool))
  }

  sent(execution: Execution): void {
    if (!this.#closed) this.#parts.inFlight.addSent(execution)
  }

  finished(execution: Execution): void {
    const { observers } = this.#parts
    if (this.#closed || !isAnnounced(execution)) return
    if (execution.role === 'wait') observers.started(execution)
    observers.ended(execution)
  }

  ignores(scope: Scope | undefined): boolean {
    return scope?.ignoredBy.includes(this.#parts.settings.monitor) === true
  }

  timeoutIn(scope: Scope | undefined): number | undefined {
    return scope?.timeoutMs ?? this.#parts.settings.timeoutMs
  }

  /** `name` is the user's choice. Without one, the pool is named after its `source`. */
  sawPool<Pool extends object>(
    pool: Pool,
    read: PoolReader<Pool>,
    source: string,
    name?: string,
  ): void {
    if (!this.#closed) this.#parts.pools.add(pool, read, source, name)
  }

  warn(message: string): void {
    this.#parts.reporter.warn(message)
  }

  report(error: unknown): void {
    this.#parts.reporter.report(error)
  }

  fault(error: unknown): void {
    this.#parts.reporter.fault(error)
  }

  close(): void {
    const { observers, inFlight, pools } = this.#parts
    this.#closed = true
    this.#stopHearing()
    observers.clear()
    inFlight.clear()
    pools.clear()
  }

  /** Prisma sends its statements from a queue, so its tap has taken the line earlier. */
  #lineIfSuspect({ text, caller: { scope, source } }: Execution): Site | undefined {
    const { suspicion } = this
    if (this.sites || source === 'prisma' || !suspicion.searches(scope)) return undefined
    if (text.effect === 'begin' && scope.callback) return undefined
    return text.effect === 'begin' || text.unfiltered
      ? suspicion.lines.find(this.begin)
      : suspicion.lineOfRepeat(scope, text.fingerprint)
  }

  /** Whatever a caller passes as SQL is the driver's to accept or refuse. */
  #read(sql: string, dialect: Dialect): SqlText {
    try {
      return this.#texts.of(sql, dialect)
    } catch (error) {
      this.report(error)
      return this.#texts.of('(unreadable text)', dialect)
    }
  }

  #admit(execution: Execution): Execution {
    const { inFlight, observers, settings } = this.#parts
    const { timeoutMs } = settings
    if (this.#closed) return execution
    worksFor(execution)
    inFlight.add(execution)
    if (execution.role === 'counted') observers.started(execution)
    // A listener may have stopped it already, and so may its guard.
    if (!execution.ended && (execution.caller.scope !== undefined || timeoutMs !== undefined))
      guard(execution, settings)
    if (!execution.ended && isAnnounced(execution)) this.#slow?.add(execution)
    return execution
  }
}

const isAnnounced = ({ role }: Execution): boolean => role === 'counted' || role === 'wait'
