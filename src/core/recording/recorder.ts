import { AsyncResource } from 'node:async_hooks'
import { hearOfHooks, worksFor } from '../../base/hook.js'
import type { Dialect } from '../../sql/dialect.js'
import type { Decoder, Parameters } from '../../sql/fill.js'
import { findBirthsWith } from '../life/births.js'
import type { Site, SiteFinder } from '../life/call-site.js'
import { TransactionCallback } from '../life/callback.js'
import type { Connection } from '../life/connection.js'
import { type Execution, newExecution, type Owner, type Role } from '../life/execution.js'
import type { Caller, Scope } from '../life/facts.js'
import type { Holders } from '../life/holders.js'
import { followHttpCalls } from '../life/http-calls.js'
import type { InFlight } from '../life/in-flight.js'
import { contexts, EMPTY_SCOPE, NewCaller, outsideScope } from '../life/scope.js'
import { type SqlText, SqlTexts } from '../life/sql-text.js'
import type { Models } from '../models.js'
import type { PoolReader, Pools } from '../pools.js'
import type { Settings } from '../settings.js'
import { guard } from '../stopping/guards.js'
import type { Observers } from './observers.js'
import type { Reporter } from './report.js'
import { SiteSampler } from './site-sampler.js'
import { SlowWatch } from './slow.js'

export interface RecorderParts {
  readonly settings: Settings
  readonly reporter: Reporter
  readonly inFlight: InFlight
  readonly pools: Pools
  readonly holders: Holders
  readonly observers: Observers
}

/** One monitor as its taps see it. It begins each statement, and passes its end on to the observers. */
export class Recorder implements Owner {
  readonly holders: Holders
  /** Absent while call sites are off. */
  readonly sites: SiteFinder | undefined
  readonly sampler: SiteSampler
  /** Set by `check`. A statement's caller is answered once the promise for it, if any, has resolved. */
  holdBack: Owner['holdBack']
  readonly #parts: RecorderParts
  readonly #texts: SqlTexts
  readonly #slow: SlowWatch | undefined
  readonly #stopHearing = hearOfHooks(this)
  #closed = false

  constructor(parts: RecorderParts) {
    this.holders = parts.holders
    this.sampler = new SiteSampler(parts.settings)
    this.sites = parts.settings.callSites && this.sampler.finder
    findBirthsWith(this.sampler.finder)
    this.#parts = parts
    const { slowMs } = parts.settings
    const tell = (slow: Execution) => isAnnounced(slow) && parts.observers.slow(slow)
    this.#slow = slowMs === undefined ? undefined : new SlowWatch(slowMs, tell)
    this.#texts = new SqlTexts(parts.settings.redaction)
  }

  /** The recorder that began a statement, or has lent to a borrower. */
  static of({ owner }: { readonly owner: object }): Recorder {
    return owner as Recorder
  }

  get closed(): boolean {
    return this.#closed
  }

  get models(): Models {
    return this.#parts.settings.models
  }

  /** Describes whoever calls this. With `known`, the stack is not asked for the site. */
  caller(source: string, operation?: string, known?: Site | null): Caller {
    const resource = this.#parts.observers.needContext
      ? new AsyncResource('SqlStatement')
      : undefined
    const site = known === undefined ? this.sites?.find(this.caller) : known
    return new NewCaller(source, operation, site, resource)
  }

  /** The same for a driver's tap, where an ORM may have said who calls. */
  callerOf(source: string, call = contexts.getStore()?.call): Caller {
    if (!call) return this.caller(source)
    const caller = call.whole?.caller ?? this.caller(call.source, call.operation, call.site)
    if (call.whole) call.whole.caller = caller
    caller.lostFilter = call.lostFilter
    return call.outside ? { ...caller, outside: call.outside } : caller
  }

  /** The same on a connection, where the call may be its set-up. */
  callerOn(connection: Connection, source: string): Caller {
    if (connection.settingUp) return { ...outsideScope(() => this.caller(source)), setUp: true }
    return this.callerOf(source)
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
    if (!this.sites && !caller.siteIsFinal)
      caller.callSite = this.sampler.siteOfStatement(execution, this.begin)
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

  /** A borrower has its call site with call sites off too: a leak would otherwise name no culprit. */
  borrowing(source: string): Caller {
    const call = contexts.getStore()?.call
    if (call && (call.site || call.outside)) return this.callerOf(source, call)
    return this.caller(source, undefined, this.sampler.finder.find(this.borrowing) ?? null)
  }

  /** The scope for the callback of a transaction that `client` begins for this caller. */
  callbackScope({ scope = EMPTY_SCOPE, callSite }: Caller, client: object) {
    const sites = this.sampler.analyses(scope) ? this.sampler.finder : undefined
    if (sites) followHttpCalls()
    return { ...scope, callback: new TransactionCallback(client, callSite, scope.callback, sites) }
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

  maxOf(pool: object | undefined): number | undefined {
    return this.#parts.pools.read(pool)?.max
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
    const { observers, inFlight, holders, pools } = this.#parts
    this.#closed = true
    this.#stopHearing()
    observers.clear()
    inFlight.clear()
    holders.clear()
    pools.clear()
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
    if (this.#closed) return execution
    worksFor(execution)
    inFlight.add(execution)
    if (execution.caller.outside) noteOutside(execution, execution.caller.outside)
    if (execution.role === 'counted') observers.started(execution)
    // A listener may have stopped it already, and so may its guard.
    if (!execution.ended) guard(execution, settings)
    if (!execution.ended && isAnnounced(execution)) this.#slow?.add(execution)
    return execution
  }
}

function noteOutside(execution: Execution, outside: NonNullable<Caller['outside']>) {
  const { callback, begins, late } = outside
  if (late) execution.follows(callback)
  // The wait can deadlock the pool, but the finding belongs to the statement that follows it.
  else if (execution.isWait) execution.tiedTo(callback.asksOutside(execution))
  else if (!begins || execution.text.effect === 'begin') execution.leaves(callback)
}

const isAnnounced = ({ role }: Execution): boolean => role === 'counted' || role === 'wait'
