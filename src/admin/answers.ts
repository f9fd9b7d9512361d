// What views answer with. The dashboard and the command line read these types too.
import type {
  Activity,
  Blocker,
  Incident,
  LentConnection,
  Pool,
  Statement,
  StatementState,
  Transaction,
} from '../core/types.js'

/** With a fleet, each item says whose it is. */
export type Owned<Item> = Item & { member?: string }

export interface Member {
  id: string
  name: string
  host: string
  pid: number
  /** It did not answer the last request. */
  missing: boolean
  /** When a missing member was last heard. */
  lastSeenAt?: number
  /** It refuses the other members' actions. */
  readOnly?: true
}

export interface Overview {
  statements: Owned<Statement>[]
  transactions: Owned<Transaction>[]
  pools: Owned<Pool>[]
  /** Members of earlier releases have none. */
  connections?: Owned<LentConnection>[]
  activity: Activity[]
  members: Member[]
}

export interface Listed extends Owned<Omit<Statement, 'state'>> {
  /** `'unknown'` once its member is silent. */
  state: StatementState | 'unknown'
  lastSeenAt?: number
  /** Present if it waits for a lock. */
  lock?: { blockedBy: number[]; root?: Pick<Blocker, 'backendPid' | 'state'> }
  /** It has run for a while, and the server could not be asked why. */
  unasked?: true
}

/** The statements of one shape and state that are not listed. */
export interface Group extends Pick<Listed, 'shape' | 'fingerprint' | 'state'> {
  count: number
  oldestMs: number
}

/** The head of a blocking chain. */
export interface Root extends Owned<Blocker> {
  /** How many statements wait behind it. */
  blocks: number
  /** Its member is silent. */
  lastSeenAt?: number
}

/** An overview of bounded size: the oldest items with their SQL cut, and counts of the rest. */
export interface Glance extends Omit<Overview, 'statements'> {
  statements: Listed[]
  /** With `lastSeenAt`, its member is silent. */
  transactions: (Owned<Transaction> & { lastSeenAt?: number })[]
  groups: Group[]
  counts: Record<'running' | 'waiting' | 'blocked' | 'unknown' | 'transactions', number>
  roots: Root[]
  /** Why the server could not be asked about stuck statements, and for how many. */
  unasked: Owned<{ reason: string; count: number }>[]
  /** The event loop's longest delay in each second that had one. */
  loopDelay: { at: number; maxMs: number }[]
  /** Every member has answered, and lets its values be shown. Released members do not say. */
  allShowValues?: boolean
}

export interface FleetIncident extends Incident {
  /** The members that had victims. */
  members?: string[]
  /** Its member is gone, so its end is not known. It still lasted at this time. */
  lastSeenAt?: number
}

/** The result of cancelling all statements of a route or a shape. */
export interface Sweep {
  outcome: 'cancelled' | 'failed' | 'unknown' | 'unsupported'
  cancelled: number
  reason?: string
}

export interface Range {
  lastMs?: number | undefined
  /** Its end, in milliseconds since 1970, if that is not now. */
  to?: number | undefined
  route?: string | undefined
  /** By recorder, the last minute that the history holds. */
  written?: Record<string, number> | undefined
  /** When the history was read. */
  readAt?: number | undefined
}

/** Just enough of a shape to rank it. `percentileMs` is the one that was asked for. */
export type Rank = [
  fingerprint: string,
  count: number,
  errors: number,
  sent: number,
  totalMs: number,
  maxMs: number,
  percentileMs: number,
  /** Members of earlier releases send none. */
  rows?: number,
]

/** One shape in the minute or the hour that starts `at`. */
export type Point = Activity
