// What can be read of a statement. Observers and drivers get only this, so they cannot change it.

import type { AsyncResource } from 'node:async_hooks'
import type { Signal } from '../../base/signals.js'
import type { Decoder, Parameters } from '../../sql/fill.js'
import type { StatementState, Tags } from '../types.js'
import type { Site } from './call-site.js'
import type { TransactionCallback } from './callback.js'
import type { Explainer, Zone } from './explainer.js'
import type {
  Breach,
  Narrowing,
  OuterCall,
  OwnValues,
  Pause,
  PoolBirth,
  StatementRecord,
} from './record.js'
import type { SqlText } from './sql-text.js'

export interface Facts {
  readonly serial: number
  readonly text: SqlText
  /** The caller's own. Once observers have heard of the statement's end, only small ones are left. */
  readonly values: Parameters
  readonly ownValues: OwnValues | undefined
  readonly decode: Decoder | undefined
  readonly caller: Caller
  readonly state: StatementState
  /** Its outcome is known. `state` follows once no stop is under way. */
  readonly ended: boolean
  /** By `performance.now()`. The last two are 0 until then. */
  readonly startedAt: number
  readonly sentAt: number
  readonly endedAt: number
  readonly waitMs: number
  readonly durationMs: number
  /** Known once it has ended, if the event loop is watched. */
  readonly stalledMs: number | undefined
  readonly connection: ConnectionFacts | undefined
  readonly transaction: TransactionFacts | undefined
  readonly rows: number | undefined
  readonly streamed: boolean
  readonly failure: Thrown | undefined
  readonly rolledBack: boolean
  readonly warning: string | undefined
  readonly outerCalls: readonly OuterCall[] | undefined
  readonly pauses: readonly Pause[] | undefined
  readonly breach: Breach | undefined
}

export interface TransactionFacts {
  readonly serial: number
  readonly callSite: Site | undefined
}

/** Anything can be thrown, `undefined` too. */
export interface Thrown {
  readonly error: unknown
}

/** Hears of statements. It may keep only a bounded record of one. */
export interface Observer {
  /** It runs the user's code, in `Caller.resource`. */
  readonly needsContext?: boolean
  started?(statement: Facts): void
  slow?(statement: Facts): void
  ended(statement: Facts, record: StatementRecord): void
}

/** Hears of one monitor's statements inside a scope. */
export interface ScopeObserver extends Observer {
  readonly monitor: symbol
  readonly serial: number
  /** A request inside the scope takes the place of all observers but captures. */
  readonly role: 'request' | 'capture' | 'event'
  /** Its scope has not ended. */
  readonly open: boolean
  /** A request's, as far as it is known. */
  readonly route: string | undefined
  /** A request's: the requests that it runs inside, the nearest first. */
  readonly around?: readonly ScopeObserver[] | undefined
  /** Returns how many calls have had this key, this one included. */
  countCall(key: string): number
  /** A `Narrowing` has got its count of rows. */
  callReturned?(): void
}

/** The route of an HTTP request, which its framework knows only once it has routed it. */
export interface LateRoute {
  /** The route as far as it is known now. */
  name(): string
  /** What the framework knows of it. Where that is a catch-all, the name has a guess in its place. */
  readonly pattern: string | undefined
  /** More tags for the request itself, from a helper that came after its scope was opened. */
  readonly tags: Tags | undefined
  /** The request is the monitor's own, and is left out unless it runs SQL. */
  omit(): void
}

/** What `run`, `ignore` and `capture` say about the statements made inside them. */
export interface Scope {
  readonly signals: readonly Signal[]
  /** `Infinity` lifts the monitor's own timeout. */
  readonly timeoutMs: number | undefined
  /** Read them through `tagsOf`. */
  readonly tags: Tags
  /** The request's route, where a framework knows that only later. */
  readonly lateRoute: LateRoute | undefined
  /** The monitors that leave these statements out. */
  readonly ignoredBy: readonly symbol[]
  /** The kinds of finding that these statements do not give. */
  readonly allowed: readonly string[] | undefined
  readonly observers: readonly ScopeObserver[]
  /** The scopes that it was made of and that were open then, outermost first. */
  readonly layers: readonly Layer[]
  /** Some of its signals, tags or observers come from a scope that is no longer among its `layers`. */
  readonly outlived: boolean
  readonly callback: TransactionCallback | undefined
}

/** What one call of `run` or `capture`, or one request, adds to the scope around it. */
export interface Layer {
  readonly signal: Signal | undefined
  readonly timeoutMs: number | false | undefined
  readonly tags: Tags | undefined
  readonly lateRoute: Scope['lateRoute']
  readonly allow: Scope['allowed']
  readonly observers: readonly ScopeObserver[]
  /** It is a request of its own, and takes the place of this monitor's records around it. */
  readonly replaces: symbol | undefined
  /** `endless`: its function returned no promise, so its end cannot be seen. */
  readonly state: 'open' | 'endless' | 'ended'
}

/** Who asked for a statement. */
export interface Caller {
  readonly source: string
  readonly operation: string | undefined
  readonly scope: Scope | undefined
  /** With call sites off, only a call that may become a finding has it. */
  callSite: Site | undefined
  /** The tap has taken the call site, if it is wanted. The application is no longer on the stack. */
  readonly siteIsFinal: boolean
  narrowing: Narrowing | undefined
  lostFilter: string | undefined
  outline: unknown
  /** The async context that listeners run in. */
  readonly resource: AsyncResource | undefined
  readonly shared?: boolean
  /** It prepares a connection for whoever comes next, so nothing stops it. */
  readonly setUp?: boolean
  /**
   * It has asked the outer client from this callback. With `begins`, it has asked for another transaction. With
   * `late`, it has asked the callback's own client, after the callback's end.
   */
  readonly outside?:
    | { readonly callback: TransactionCallback; readonly begins: boolean; readonly late?: boolean }
    | undefined
  /** The serial of its first statement. A tap gives all statements of one ORM call the same `Caller`. */
  firstSerial: number | undefined
}

export interface Address {
  readonly host?: string | undefined
  readonly port?: number | undefined
  readonly database?: string | undefined
}

/** What a driver knows of a connection. */
export interface Description {
  readonly backendPid?: number | undefined
  readonly address?: Address
  readonly zone?: Zone
  readonly explainer?: Explainer | undefined
}

export interface ConnectionFacts {
  readonly driver: Description
  readonly databaseSerial: number | undefined
  readonly poolBirth: PoolBirth | undefined
  readonly transaction: TransactionFacts | undefined
}

/** Whether a driver was given this statement's text. A tracer may have added a comment to it. */
export const hasText = ({ text }: Facts, sql: string): boolean =>
  sql === text.sql || sql.startsWith(text.sql)
