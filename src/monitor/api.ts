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
  /**
   * Statistics per shape, worst first: of all time or the last `lastMs`, of all routes or one.
   *
   * @example
   * const [slowest] = monitor.timings('avg', { lastMs: 300_000 })
   */
  timings(by?: TimingOrder, options?: TimingOptions): Timing[]
  /**
   * Statistics per route, most time in SQL first.
   *
   * @example
   * const [busiest] = monitor.routes({ lastMs: 300_000 })
   */
  routes(options?: TimeRange): RouteTiming[]
  /**
   * Recent requests with their statements, newest first.
   *
   * @example
   * const [latest] = monitor.requests({ route: 'GET /users', limit: 1 })
   */
  requests(options?: RequestFilter): RequestRecord[]
  /**
   * What requests do wrong with SQL, merged, with the most time at stake first.
   *
   * @example
   * for (const { message, fix } of monitor.findings({ limit: 5 })) console.log(message, fix)
   */
  findings(options?: FindingFilter): MergedFinding[]
  /**
   * The latest statements that failed, newest first.
   *
   * @example
   * for (const { error, filledSql } of monitor.errors({ limit: 5 })) console.log(error, filledSql)
   */
  errors(options?: { limit?: number | undefined }): Statement[]
  /**
   * Clears the timings, routes, requests, findings and errors.
   *
   * @example
   * monitor.reset()
   */
  reset(): void
  /**
   * The timings in a versioned form that `mergeSnapshots` adds up.
   *
   * @example
   * const json = JSON.stringify(monitor.snapshot())
   */
  snapshot(): Snapshot
  /**
   * Throughput and latency for each second of the last five minutes in which a statement ended.
   *
   * @example
   * const perSecond = monitor.activity().map(({ count }) => count)
   */
  activity(): Activity[]
  /**
   * The statements that have not ended, oldest first.
   *
   * @example
   * const stuck = monitor.inFlight().filter(({ elapsedMs }) => elapsedMs > 5000)
   */
  inFlight(options?: { limit?: number | undefined }): Statement[]
  /**
   * The open transactions, oldest first.
   *
   * @example
   * const idle = monitor.transactions().filter(({ idleMs }) => idleMs > 5000)
   */
  transactions(): Transaction[]
  /**
   * Each pool's connections, and how many callers wait for one.
   *
   * @example
   * const exhausted = monitor.pools().filter(({ waiting }) => waiting > 0)
   */
  pools(): Pool[]
  /**
   * The connections that are lent, with their holders, longest first.
   *
   * @example
   * for (const { heldMs, callSite } of monitor.connections()) console.log(heldMs, callSite)
   */
  connections(): LentConnection[]
  /**
   * The times in which statements were stuck, newest first. It needs the option `incidents`.
   *
   * @example
   * for (const { summary } of monitor.incidents({ limit: 3 })) console.log(summary)
   */
  incidents(options?: { limit?: number | undefined }): Incident[]
  /**
   * Stops a statement on the server. Never rejects.
   *
   * @example
   * for (const { id } of monitor.inFlight({ limit: 1 })) console.log(await monitor.cancel(id))
   */
  cancel(id: string): Promise<CancelResult>
  /**
   * Cancels all statements in flight that match all that is given, waiting ones first.
   *
   * @example
   * await monitor.cancelAll({ route: 'GET /export', olderThanMs: 10_000 })
   */
  cancelAll(filter: StatementFilter): Promise<(CancelResult & { id: string })[]>
  /**
   * Ends a lent connection, or that of a statement or a transaction. Never rejects.
   *
   * @example
   * for (const { id, idleMs } of monitor.transactions())
   *   if (idleMs > 60_000) await monitor.terminate(id)
   */
  terminate(id: string): Promise<CancelResult>
  /**
   * What a statement waits for, and who blocks it. Never rejects.
   *
   * @example
   * for (const { id } of monitor.inFlight({ limit: 1 })) console.log(await monitor.diagnose(id))
   */
  diagnose(id: string): Promise<Diagnosis>
  /**
   * A statement's plan. Only `analyze` runs it. It rejects only for a wrong option.
   *
   * @example
   * const slowest = monitor.timings('max')[0]?.slowest
   * if (slowest) console.log(await monitor.explain(slowest))
   */
  explain(statementOrId: string | { readonly id: string }, options?: PlanOptions): Promise<Plan>
  /**
   * The indexes that a statement lacks, on PostgreSQL. It builds none and runs nothing.
   *
   * @example
   * const slowest = monitor.timings('max')[0]?.slowest
   * if (slowest) console.log(await monitor.advise(slowest))
   */
  advise(
    statementOrId: string | { readonly id: string },
    options?: { showValues?: boolean | undefined },
  ): Promise<Advice>
  /**
   * The indexes for the `limit` costliest shapes together, the most time at stake first.
   *
   * @example
   * for (const { sql } of (await monitor.adviseAll({ limit: 20 })).indexes) console.log(sql)
   */
  adviseAll(options?: TimingOptions): Promise<WorkloadAdvice>
  /**
   * Applies a signal, a timeout and tags to every statement made inside `fn`. Scopes nest.
   *
   * @example
   * await monitor.run({ route: 'nightly job', timeoutMs: 5000 }, () => prisma.user.findMany())
   * await monitor.run({ allow: ['unbounded-read'] }, () => prisma.user.findMany())
   */
  run<Result>(options: RunOptions, fn: () => Result): Started<Result>
  /**
   * Statements made inside `fn` are neither logged nor counted.
   *
   * @example
   * await monitor.ignore(() => prisma.$queryRaw`select 1`)
   */
  ignore<Result>(fn: () => Result): Started<Result>
  /**
   * The statements made inside `fn`, and what repeats among them.
   *
   * @example
   * const { statements, findings } = await monitor.capture(() => prisma.user.findMany())
   */
  capture<Result>(
    fn: () => Result,
    options?: { threshold?: number | undefined },
  ): Promise<Capture<Awaited<Result>>>
  /**
   * Listens for an event. Returns a function that unsubscribes.
   *
   * @example
   * const stop = monitor.on('finding', ({ message }) => console.warn(message))
   */
  on<Name extends keyof Events>(
    event: Name,
    listener: (payload: Events[Name]) => unknown,
  ): () => void
  /**
   * Monitors a Prisma client or adapter, a Kysely instance or dialect, a Drizzle database, or a driver's pool or client, in place.
   *
   * @example
   * import pg from 'pg'
   * const pool = monitor.watch(new pg.Pool(), { name: 'reports' })
   */
  watch<Target extends object>(target: Target, options?: { name?: string | undefined }): Target
  /**
   * Detaches. The application's clients keep working.
   *
   * @example
   * monitor.close()
   */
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
