import type { DialectName } from '../sql/dialect.js'

export type Tags = Readonly<Record<string, string | number | boolean>>

/** `'waiting'` is for a connection, or for its turn on one. */
export type StatementState = 'waiting' | 'running' | 'cancelling' | 'ok' | 'error' | 'cancelled'

/** One execution of SQL, as it stood when this copy was made. */
export interface Statement {
  /** Unique across processes. */
  id: string
  /** As sent, with inline secrets redacted. */
  sql: string
  filledSql: string
  /** `false` if `filledSql` has a value that is cut, redacted or unprintable. */
  runnable: boolean
  /** The normalised text, which holds no value. */
  shape: string
  /** A hash of the shape, which is the same in every process. */
  fingerprint: string
  dialect: DialectName
  /** `'transaction'` is transaction control: BEGIN, COMMIT, savepoints and the like. */
  kind: 'read' | 'write' | 'transaction' | 'other'
  state: StatementState
  /** When it asked for a connection, in milliseconds since 1970. */
  startedAt: number
  /** Wait and execution together. */
  elapsedMs: number
  waitMs: number
  /** The server's id for the connection, as the handshake gave it. Behind a pooler it is the pooler's. */
  backendPid?: number
  /** `'prisma'`, `'kysely'`, `'drizzle'`, `'pg'`, `'postgres.js'` or `'mysql2'`. */
  source: string
  /** The ORM call behind it, such as `'User.findMany'`. */
  operation?: string
  transactionId?: string
  tags: Tags
  /** The id of its request, unless it has none or was merged for several. */
  requestId?: string
  /** `file:line`, with `callSites` on. */
  callSite?: string
  /** Prisma merged several calls into this statement. Its tags are those that all of them agree on. */
  shared?: true
  /** Execution alone. Present once ended. */
  durationMs?: number
  /** The part of that in which the event loop was blocked. Measured while `incidents` is on or an admin runs. */
  stalledMs?: number
  /** Rows returned or changed. */
  rows?: number
  error?: string
  /** The server's or the driver's code, such as `'23505'`. */
  errorCode?: string
  /** A COMMIT that the server answered with ROLLBACK. Its state is `'error'`. */
  rolledBack?: true
  /** It succeeded, but not as its caller thinks: no standby confirmed it, or pg's `query_timeout` had given up. */
  warning?: string
}

/** `'unknown'` comes only from a fleet, whose member fell silent after it was asked. */
export type CancelOutcome =
  'cancelled' | 'finished' | 'not-found' | 'unsupported' | 'failed' | 'unknown'

export interface CancelResult {
  outcome: CancelOutcome
  reason?: string
}

export interface Transaction {
  id: string
  backendPid?: number
  source: string
  tags: Tags
  ageMs: number
  /** Time since its last statement ended; 0 while one runs. */
  idleMs: number
  /** As sent, with inline secrets redacted. */
  lastSql: string
  lastShape: string
}

/** A connection that is lent out, with its holder. */
export interface LentConnection {
  /** `terminate` takes it. */
  id: string
  /** The name of its pool, if it has one. */
  pool?: string
  backendPid?: number
  tags: Tags
  /** Where it was asked for. */
  callSite?: string
  heldMs: number
  /** Time since its last statement ended, or since it was lent; 0 while one runs. */
  idleMs: number
  /** Absent until it has run a statement. */
  lastSql?: string
  lastShape?: string
  statementId?: string
  transactionId?: string
  /** Its transaction's callback waits for another connection of the same pool. */
  waitsForPool?: true
}

export interface Pool {
  name: string
  /** Absent where the pool has no limit, or does not tell it. */
  max?: number
  total: number
  idle: number
  waiting: number
}

export type TimingOrder = 'avg' | 'total' | 'count' | 'max' | 'p95' | 'p99' | 'errors' | 'rows'

export interface Sample {
  /** `explain` takes this id for as long as the sample is kept. */
  id: string
  filledSql: string
  runnable: boolean
  durationMs: number
  startedAt: number
}

export interface LastError {
  message: string
  code?: string
  /** In milliseconds since 1970. */
  at: number
}

/** The statistics of one shape. */
export interface Timing {
  sql: string
  fingerprint: string
  /** It includes the failed and the cancelled. */
  count: number
  errors: number
  cancelled: number
  rows: number
  /** This and the other times are of the statements that were sent. */
  totalMs: number
  avgMs: number
  minMs: number
  maxMs: number
  /** Percentiles are by nearest rank, within 1%. */
  p50Ms: number
  p95Ms: number
  p99Ms: number
  /** Total wait for a connection, which is in none of the other figures. */
  waitMs: number
  /** The part of `totalMs` in which the event loop was blocked, where that was measured. */
  stalledMs?: number
  /** The first ten of these, and of the call sites. */
  operations: string[]
  callSites: string[]
  /** The five routes that spent the most time in it. Absent in a snapshot from before routes were kept. */
  routes?: string[]
  /** When it last ran, in milliseconds since 1970. */
  lastSeenAt?: number
  lastError?: LastError
  /** Absent if no execution reached the server. */
  slowest?: Sample
  /** Only on the row that sums up evicted shapes, which always comes last: how many were evicted. */
  droppedShapes?: number
}

/** The statements that ended within one second. */
export interface Activity {
  /** The second's start, in milliseconds since 1970. */
  at: number
  count: number
  errors: number
  totalMs: number
  maxMs: number
}

/** A fault in how one scope used SQL, such as a shape that it ran again and again. */
export interface Finding {
  /** Later releases add kinds. */
  kind:
    | 'n-plus-one'
    | 'duplicate'
    | 'repeated-write'
    | 'discarded-rows'
    | 'unfiltered-write'
    | 'outside-transaction'
    | 'waits-in-transaction'
    | 'unbounded-read'
    | 'deep-offset'
    | 'undefined-filter'
    | 'too-many-values'
    | 'many-pools'
    | 'broken-transaction'
    | (string & {})
  /** `'wrong'` if data or the service is at risk. */
  severity: 'wrong' | 'slow'
  /** What happened, where, and what it cost. Like `fix` and `sql`, it holds no value. */
  message: string
  fix: string
  /** Absent in a capture. */
  route?: string
  /** The statement's shape. */
  sql: string
  fingerprint: string
  /** How many statements or waits. */
  count: number
  totalMs: number
  /** `file:line`, also with `callSites` off. It is a library's if that made the call. Absent where the stack does not show it. */
  callSite?: string
  /** `file:line` of the loop that repeats the call, where its source can be read. The findings of one loop share it. */
  loop?: string
  sample: Statement
}

/** One finding over all the requests that had it. `message` tells of the latest. */
export interface MergedFinding extends Omit<Finding, 'sample'> {
  /** The same in every process. */
  id: string
  route: string
  requests: number
  /** In milliseconds since 1970. */
  lastSeenAt: number
  /** The latest request that had it. */
  requestId: string
  /** How many requests of its route have ended without it since then. A fleet may count too few, and omits it if unknown. */
  requestsSince?: number
}

/** What one request ran. */
export interface RequestRecord {
  id: string
  route: string
  tags: Tags
  startedAt: number
  durationMs: number
  /** Its statements' execution added up, and their wait for a connection. */
  sqlMs: number
  waitMs: number
  statementCount: number
  /** How many statements failed. */
  errors: number
  /** Its ten most frequent. */
  findings: Finding[]
  /** The findings of that kind. */
  nPlusOne: Finding[]
  /** Its first 200, in the order they started, with their values as they were when sent. */
  statements: Statement[]
  /** How many more it ran. */
  omitted: number
  /** The request inside which this one ran, such as the HTTP request of a tRPC procedure. */
  parentId?: string
  /** That request's route. Absent while it runs, and once it is no longer kept. */
  parentRoute?: string
  /** The first 100 requests that ran directly inside it. Absent if none did, as are the next two. */
  children?: Pick<
    RequestRecord,
    | 'id'
    | 'route'
    | 'startedAt'
    | 'durationMs'
    | 'sqlMs'
    | 'statementCount'
    | 'errors'
    | 'childStatementCount'
  >[]
  /** How many more children it had. */
  omittedChildren?: number
  /** The statements of all requests inside it, eight levels deep. Its other figures leave them out. */
  childStatementCount?: number
}

/** The statistics of one route. */
export interface RouteTiming {
  route: string
  /** Requests that have ended. */
  count: number
  statementCount: number
  sqlMs: number
  /** Of one request's time in SQL. */
  p95SqlMs: number
  /** How many statements failed. */
  errors: number
  /** How many requests had an N+1. */
  nPlusOne: number
  /** Only on the row that sums up evicted routes: how many were evicted. */
  droppedRoutes?: number
}

export interface Blocker {
  backendPid?: number
  /** The server's word for what the connection does, such as `'idle in transaction'`. */
  state: string
  /** Its current or last statement, with inline secrets redacted. */
  sql: string
  shape: string
  applicationName?: string
  transactionAgeMs?: number
  /** The PIDs that block this one in turn. */
  blockedBy: number[]
  /** Set where the connection is one of this monitor's. */
  statementId?: string
  transactionId?: string
  connectionId?: string
  tags?: Tags
  callSite?: string
  heldMs?: number
}

/** The statements of one route and shape that were stuck in an incident. */
export interface Victim {
  route?: string
  /** Empty for a wait in `pool.connect()`. */
  shape: string
  count: number
  /** The longest wait. */
  maxMs: number
}

/** A time in which statements were stuck. */
export interface Incident {
  id: string
  /** A pile-up behind a lock that also fills the pool is of the kind `'lock'`. */
  kind: 'lock' | 'pool'
  /** When its first victim began to wait, in milliseconds since 1970. */
  startedAt: number
  /** When its last victim was freed. Absent while it lasts. */
  endedAt?: number
  summary: string
  /** Up to 20, those at the head of the chain first. */
  holders: Blocker[]
  victims: Victim[]
  /** As they stood when the most statements waited. */
  pools: Pool[]
}

export interface Unanswered {
  outcome: 'not-found' | 'unsupported' | 'refused' | 'failed'
  reason: string
}

export interface Diagnosed {
  outcome: 'ok'
  summary: string
  /** Such as `'Lock'`; `'Pool'` while the statement waits for a connection. */
  waitEventType?: string
  waitEvent?: string
  /** The PIDs that block it directly. Empty for a lock whose holder the server does not name. */
  blockedBy: number[]
  /** Those connections first, then the ones that block them. */
  blockers: Blocker[]
}

export type Diagnosis = Diagnosed | Unanswered

/** `warning` says what may differ from the session that the statement ran in. `summary` comes with `analyze`. */
export type Plan = { outcome: 'ok'; plan: string; summary?: string; warning?: string } | Unanswered

/** An index that a statement lacks. */
export interface Index {
  /** With its schema, unless that is `public`. */
  table: string
  /** Columns or expressions, in order. */
  columns: string[]
  name: string
  sql: string
  /** On a partitioned table `sql` blocks writes. These statements, one at a time, build the same index and do not. */
  steps?: string[]
  /** The line for a Kysely migration. */
  kysely: string
  /** The line for the list of indexes in a Drizzle table, whose callback's parameter is `table`. */
  drizzle: string
  /** Where a Prisma model has the table, one of these two is set. */
  prisma?: { model: string; attribute: string }
  prismaNote?: string
  /** What the statement reads without it. */
  reason: string
  /** The rows written to its table, by the server's statistics. Each costs a little more with the index. */
  writesPerHour: number
  /** The planner used it, as a hypothetical index of HypoPG. */
  verified: boolean
  costBefore?: number
  costAfter?: number
}

/** An index for a workload. Its `sql` has its name. */
export interface WorkloadIndex extends Index {
  /** The shapes that it serves, their routes, and their time. */
  fingerprints: string[]
  routes: string[]
  totalMs: number
}

export interface WorkloadAdvice {
  /** The most time at stake first. */
  indexes: WorkloadIndex[]
  /** The shapes that could not be planned or judged. */
  unchecked: { fingerprint: string; sql: string; reason: string }[]
}

/** `warning` also says where the advisor cannot tell whether an index would help. */
export type Advice = { outcome: 'ok'; indexes: Index[]; warning?: string } | Unanswered
