import type { PlanOptions } from '../core/server/explain.js'
import type { Snapshot } from '../core/statistics/snapshot.js'
import type { StatementFilter } from '../core/stopping/cancel-all.js'
import type {
  Activity,
  Advice,
  CancelResult,
  Diagnosis,
  Incident,
  LentConnection,
  MergedFinding,
  Plan,
  Pool,
  RequestRecord,
  RouteTiming,
  Statement,
  Timing,
  TimingOrder,
  Transaction,
  WorkloadAdvice,
} from '../core/types.js'
import type { Events } from '../observers/listeners.js'
import type { Capture } from '../records/capture.js'
import type { FindingFilter } from '../records/merged-findings.js'
import type { RequestFilter } from '../records/request-store.js'
import type { RunOptions } from './options.js'
import type { TimeRange } from './time-range.js'

/** What a function returns, with a lazy Prisma promise started. */
export type Started<Result> = Result extends PromiseLike<infer Value> ? Promise<Value> : Result

export interface TimingOptions extends TimeRange {
  limit?: number | undefined
  route?: string | undefined
}

export interface MonitorMethods {
  /** Statistics per shape, worst first: of all time or the last `lastMs`, of all routes or one. */
  timings(by?: TimingOrder, options?: TimingOptions): Timing[]
  /** Statistics per route, most time in SQL first. */
  routes(options?: TimeRange): RouteTiming[]
  /** Recent requests with their statements, newest first. */
  requests(options?: RequestFilter): RequestRecord[]
  /** What requests do wrong with SQL, merged, with the most time at stake first. */
  findings(options?: FindingFilter): MergedFinding[]
  /** The latest statements that failed, newest first. */
  errors(options?: { limit?: number | undefined }): Statement[]
  /** Clears the timings, routes, requests, findings and errors. */
  reset(): void
  /** The timings in a versioned form that `mergeSnapshots` adds up. */
  snapshot(): Snapshot
  /** Throughput and latency for each second of the last five minutes in which a statement ended. */
  activity(): Activity[]
  /** The statements that have not ended, oldest first. */
  inFlight(options?: { limit?: number | undefined }): Statement[]
  transactions(): Transaction[]
  pools(): Pool[]
  /** The connections that are lent, with their holders, longest first. */
  connections(): LentConnection[]
  /** The times in which statements were stuck, newest first. It needs the option `incidents`. */
  incidents(options?: { limit?: number | undefined }): Incident[]
  /** Stops a statement on the server. Never rejects. */
  cancel(id: string): Promise<CancelResult>
  /** Cancels all statements in flight that match all that is given, waiting ones first. */
  cancelAll(filter: StatementFilter): Promise<(CancelResult & { id: string })[]>
  /** Ends a lent connection, or that of a statement or a transaction. Never rejects. */
  terminate(id: string): Promise<CancelResult>
  /** What a statement waits for, and who blocks it. Never rejects. */
  diagnose(id: string): Promise<Diagnosis>
  /** A statement's plan. Only `analyze` runs it. It rejects only for a wrong option. */
  explain(statementOrId: string | { readonly id: string }, options?: PlanOptions): Promise<Plan>
  /** The indexes that a statement lacks, on PostgreSQL. It builds none and runs nothing. */
  advise(
    statementOrId: string | { readonly id: string },
    options?: { showValues?: boolean | undefined },
  ): Promise<Advice>
  /** The indexes for the `limit` costliest shapes together, the most time at stake first. */
  adviseAll(options?: TimingOptions): Promise<WorkloadAdvice>
  /** Applies a signal, a timeout and tags to every statement made inside `fn`. Scopes nest. */
  run<Result>(options: RunOptions, fn: () => Result): Started<Result>
  /** Statements made inside `fn` are neither logged nor counted. */
  ignore<Result>(fn: () => Result): Started<Result>
  /** The statements made inside `fn`, and what repeats among them. */
  capture<Result>(
    fn: () => Result,
    options?: { threshold?: number | undefined },
  ): Promise<Capture<Awaited<Result>>>
  /** Returns a function that unsubscribes. */
  on<Name extends keyof Events>(
    event: Name,
    listener: (payload: Events[Name]) => unknown,
  ): () => void
  /** Monitors a Prisma client or adapter, a driver's pool or client, or a Kysely dialect, in place. */
  watch<Target extends object>(target: Target, options?: { name?: string | undefined }): Target
  /** Detaches. The application's clients keep working. */
  close(): void
}

type None = Record<never, never>

/** The form in which `prisma.$extends` learns that the client gains `$monitor`. */
export interface PrismaExtension<Self> {
  $extends: {
    extArgs: { result: None; model: None; query: None; client: { $monitor: () => Self } }
  }
}

export interface Monitor extends MonitorMethods {
  /** Called by `prisma.$extends`. */
  (client: unknown): PrismaExtension<Monitor>
}
