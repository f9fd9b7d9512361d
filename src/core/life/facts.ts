// What can be read of a statement. Observers and drivers get only this, so they cannot change it.

import type { AsyncResource } from 'node:async_hooks'
import type { Signal } from '../../base/signals.js'
import type { LiteralOptions } from '../../sql/dialect.js'
import type { Decoder, Parameters } from '../../sql/fill.js'
import type { Proposed } from '../proposal.js'
import type { StatementState, Tags } from '../types.js'
import type { Site } from './call-site.js'
import type { TransactionCallback } from './callback.js'
import type { SqlText } from './sql-text.js'

export interface Facts {
  readonly serial: number
  readonly text: SqlText
  /** Empty once the statement's observers have heard of its end. */
  readonly values: Parameters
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
  readonly transaction: { readonly serial: number } | undefined
  readonly rows: number | undefined
  readonly failure: Thrown | undefined
  readonly rolledBack: boolean
  readonly warning: string | undefined
  /** Only on the copy that `ScopeObserver.noticed` gets. */
  readonly sign?: Sign
}

/** What was seen around a statement, which its text and its outcome do not show. */
export type Sign = { readonly line: Site | undefined } & (
  | {
      readonly kind: 'discarded-rows'
      readonly fetched: number
      readonly returned: number
      /** The method or argument, as the application wrote it. */
      readonly cause: string
    }
  | { readonly kind: 'outside-transaction'; readonly transactionLine: Site | undefined }
  | {
      readonly kind: 'waits-in-transaction'
      readonly ms: number
      /** Where it sent an HTTP request, if it did. */
      readonly host: string | undefined
      /** The statements whose locks it held. */
      readonly holders: readonly SqlText[]
      readonly transactionLine: Site | undefined
    }
)

/** Anything can be thrown, `undefined` too. */
export interface Thrown {
  readonly error: unknown
}

/** Hears of statements. It must not keep their values. */
export interface Observer {
  /** It runs the user's code, in `Caller.resource`. */
  readonly needsContext?: boolean
  started?(statement: Facts): void
  slow?(statement: Facts): void
  ended(statement: Facts): void
}

/** Hears of one monitor's statements inside a scope. */
export interface ScopeObserver extends Observer {
  readonly monitor: symbol
  /** A capture hears of all statements inside it. Other records give way to a request inside them. */
  readonly isCapture: boolean
  /** A request's. */
  readonly serial?: number
  /** While this is set, a `route` tag or a helper inside this scope makes no further request. */
  readonly isRequest: boolean
  /** While this is set, a scope inside this one leaves it to this one to announce findings. */
  readonly announces: boolean
  /** It has no further use for statements, so new scopes leave it out. */
  readonly done: boolean
  /** A request's, as far as it is known. */
  readonly route: string | undefined
  /** Counts a call. Returns how many have had this key if its line is wanted, and otherwise 0. */
  suspects(key: string): number
  noticed(statement: Facts): void
}

/** The route of an HTTP request, which its framework knows only once it has routed it. */
export interface LateRoute {
  /** The route as far as it is known now. */
  name(): string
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
  /** Only with call sites on. */
  readonly site: Site | undefined
  /** The same for findings. With call sites off, only a suspect call has it. */
  line?: Site | undefined
  /** The async context that listeners run in. */
  readonly resource: AsyncResource | undefined
  readonly shared?: boolean
  /** It prepares a connection for whoever comes next, so nothing stops it. */
  readonly setUp?: boolean
  /** The serial of a Prisma call's first statement. Its later ones are Prisma's own loading of relations. */
  firstSerial?: number | undefined
}

export type Zone = Pick<LiteralOptions, 'timeZone' | 'datesInUtc'>

export const UNKNOWN_ZONE: Zone = { timeZone: null }

export interface Address {
  readonly host?: string | undefined
  readonly port?: number | undefined
  readonly database?: string | undefined
}

export interface PlanRequest {
  /** With its values filled in. */
  readonly sql: string
  readonly shape: string
  /** Whether the answer may hold values. */
  readonly reveal: boolean
  readonly signal: AbortSignal
  readonly timeoutMs: number
  /** Another request may follow at once, and should find the side connection open. */
  readonly more: boolean
}

/** Plans statements as one session would at one moment. It holds no connection, so a sample may keep it. */
export interface Explainer {
  /** What it cannot reproduce of that session. */
  readonly warning?: string | undefined
  plan(request: PlanRequest): Promise<string>
  /** Runs the statement, unless it may have an effect. */
  analyze?(request: PlanRequest): Promise<{ plan: string; summary: string }>
  /** With `anySize`, the indexes that the statement needs once its tables are large. */
  advise?(request: PlanRequest, anySize: boolean): Promise<Proposed>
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
  readonly transaction: { readonly serial: number } | undefined
}

/** Whether a driver was given this statement's text. A tracer may have added a comment to it. */
export const hasText = ({ text }: Facts, sql: string): boolean =>
  sql === text.sql || sql.startsWith(text.sql)
