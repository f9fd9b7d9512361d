import type { Decoder, Parameters } from '../../sql/fill.js'
import type { StatementState, Tags } from '../types.js'
import type { Site } from './call-site.js'
import type { Explainer, Zone } from './explainer.js'
import type { SqlText } from './sql-text.js'

/**
 * A statement as it ended, or as it stands while in flight. Statistics, requests, captures, errors and plans
 * all use this form. It holds real values, so users get only copies, from `statementOf`. It leads to no socket,
 * signal or scope. It is flat, since the garbage collector copies each object that outlives its request.
 */
export interface StatementRecord {
  readonly serial: number
  readonly text: SqlText
  /** `undefined` where `boundedRecord` has dropped them. */
  readonly values: Parameters | undefined
  /** How many values it was sent with. An array counts as one. */
  readonly valueCount: number
  readonly decode: Decoder | undefined
  /** What it holds, apart from its shared text. `undefined` if it is too large to keep: see `boundedRecord`. */
  readonly bytes: number | undefined
  readonly excerpt: Excerpt | undefined
  readonly state: StatementState
  /** By `performance.now()`. `sentAt` is 0 if it was never sent. In flight, `endedAt` is the time of this record. */
  readonly startedAt: number
  readonly sentAt: number
  readonly endedAt: number
  /** `endedAt`, in milliseconds since 1970. */
  readonly at: number
  readonly waitMs: number
  readonly durationMs: number
  readonly stalledMs: number | undefined
  readonly rows: number | undefined
  /** Its rows came one by one, or in chunks. */
  readonly streamed: boolean
  /** With its secrets hidden. */
  readonly error: { readonly message: string; readonly code: string | undefined } | undefined
  readonly rolledBack: boolean
  readonly warning: string | undefined

  /** The same for the statements of one pool, or of one client that has none. */
  readonly databaseSerial: number | undefined
  readonly backendPid: number | undefined
  readonly zone: Zone | undefined
  readonly explainer: Explainer | undefined
  readonly transactionSerial: number | undefined
  readonly transactionSite: Site | undefined

  readonly source: string
  readonly operation: string | undefined
  readonly callSite: Site | undefined
  /** The serial of its ORM call's first statement. The later ones are the ORM's own follow-ups. */
  readonly callSerial: number
  readonly shared: boolean
  readonly requestSerial: number | undefined
  /** Absent where they are those of the scope that keeps the record, and in statistics. */
  readonly tags: Tags | undefined

  /** The kinds of finding that its scope accepts. */
  readonly allowed: readonly string[] | undefined
  /** The field whose filter its ORM has dropped, since the value was undefined. */
  readonly lostFilter: string | undefined
  /** The form of its call's arguments, without their values. Only its ORM reads it. */
  readonly outline: unknown
  readonly narrowing: Narrowing | undefined
  readonly outerCalls: readonly OuterCall[] | undefined
  readonly pauses: readonly Pause[] | undefined
  readonly breach: Breach | undefined
  readonly poolBirth: PoolBirth | undefined
}

/** A record that may be kept. */
export type BoundedRecord = StatementRecord & { readonly bytes: number }

export const isBounded = (record: StatementRecord): record is BoundedRecord =>
  record.bytes !== undefined

/** The SQL of a large statement, redacted and cut. */
export interface Excerpt {
  readonly sql: string
  readonly filledSql: string
  readonly runnable: boolean
}

/** A copy of a statement's values, which its caller cannot change. */
export interface OwnValues {
  readonly values: Parameters
  readonly bytes: number
}

/** An ORM call that may return fewer rows than it fetches. All its statements share this. */
export interface Narrowing {
  /** The method or argument, as the application wrote it. */
  readonly cause: string
  /** How many rows the call has returned. The tap sets this once, possibly after the statements have ended. */
  returned: number | undefined
}

/** A call on the outer client from a transaction's callback. A merged statement may serve several. */
export interface OuterCall {
  readonly callSite: Site | undefined
  readonly transactionSite: Site | undefined
  readonly beginsTransaction: boolean
  /** The `ScopeObserver`s that the call was made in. */
  readonly scopeSerials: readonly number[]
}

/**
 * How a statement has broken a transaction. One transaction has at most one of the first three.
 *
 * - `rolled-back`: it is a COMMIT that became ROLLBACK.
 * - `pooled`: it is a BEGIN whose connection was lent for that statement alone.
 * - `shared`: it is a BEGIN on a connection that is in a transaction.
 * - `late`: it is a write on the client of a transaction that has ended.
 */
export interface Breach {
  readonly how: 'rolled-back' | 'pooled' | 'shared' | 'late'
  /** For `shared`, that of the earlier transaction. */
  readonly transactionSite?: Site | undefined
  /** The statement whose error has failed the transaction. */
  readonly failed?: Pick<StatementRecord, 'serial' | 'callSite'> | undefined
}

/** Where the application made a statement's pool, or its client if that has none. */
export interface PoolBirth {
  readonly callSite: Site | undefined
  readonly inRequest: boolean
  /** How many that line had made for the same database when this one was first used. */
  readonly count: number
}

/** A time in which a statement's transaction was idle, since the statement before. */
export interface Pause {
  readonly ms: number
  /** The HTTP call that the transaction's callback had made, if any. */
  readonly call: HttpCall | undefined
  /** The pause ended with that call's answer. */
  readonly awaited: boolean
}

export interface HttpCall {
  readonly host: string
  readonly callSite: Site | undefined
}
