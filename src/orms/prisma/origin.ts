import type { Recorder } from '../../core/recorder.js'
import { type Caller, contexts, EMPTY_SCOPE } from '../../core/scope.js'

/** Says whose the statements are that Prisma sends in the current async context. */
export interface Origin {
  readonly recorder: Recorder
  /** For BEGIN, COMMIT and ROLLBACK, and for all statements unless `member` is set. */
  readonly caller: Caller
  /** In a batch, the caller of the statement that is being sent. */
  readonly member?: () => Caller
  /** Prisma's id for the interactive transaction that the calls are made in. */
  readonly transactionId?: unknown
}

export const carriedOrigin = (): Origin | undefined =>
  contexts.getStore()?.carried as Origin | undefined

export const withOrigin = <Result>(origin: Origin, call: () => Result): Result =>
  contexts.run({ scope: origin.caller.scope, carried: origin }, call)

const GENERATED_SELECT = /^SELECT ["`[]/

/**
 * The origin of a statement that only a watched adapter sees. Prisma sends `findUnique` calls and
 * all that is in a transaction from a queue, in the context of whichever caller came first. Another
 * request's signal must not reach those, so they keep nothing of the scope but `ignore`.
 */
export function watchedOrigin(recorder: Recorder, sql: string | undefined): Origin {
  const caller = recorder.caller('prisma', undefined, '')
  const { scope } = caller
  if (!scope || (sql !== undefined && !GENERATED_SELECT.test(sql))) return { recorder, caller }
  if (!scope.ignoredBy.includes(recorder)) {
    recorder.warn(
      'through monitor.watch(adapter) alone, run() and capture() cannot tell whose reads and ' +
        'transactions Prisma sends, and leave them out. Use prisma.$extends(monitor).',
    )
  }
  return { recorder, caller: { ...caller, scope: { ...EMPTY_SCOPE, ignoredBy: scope.ignoredBy } } }
}
