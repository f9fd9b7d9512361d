import { shared } from '../../base/shared.js'
import type { Execution } from '../../core/life/execution.js'
import type { Caller, Scope } from '../../core/life/facts.js'
import {
  contexts,
  currentScope,
  EMPTY_SCOPE,
  NewContext,
  outsideScope,
} from '../../core/life/scope.js'
import { recorderOf } from '../../core/recording/internal.js'
import type { Recorder } from '../../core/recording/recorder.js'
import { watcherOf } from '../../drivers/watchers.js'
import type { Expiry } from './expiry.js'
import type { Extensions } from './internals.js'

/** Says whose the statements are that Prisma sends in the current async context. */
export interface Origin {
  readonly recorder: Recorder
  /** For BEGIN, COMMIT and ROLLBACK, and for all statements unless `member` is set. */
  readonly caller: Caller
  /** In a batch, the origin of the statement that is being sent. */
  readonly member?: (inTransaction: boolean) => Origin
  /** The record that Kysely has begun for this call's statement. */
  readonly handed?: Execution | undefined
  /** Hears of each of this call's statements as it begins. */
  readonly follow?: ((statement: Execution) => void) | undefined
  /** For a call of `$transaction`. */
  readonly expiry?: Expiry | undefined
  readonly engine?: { readonly poolName: string | undefined; reached(): void } | undefined
}

/** The open monitor of a client: the one that extended it, or else the one that watches its engine. */
export function monitorOf(extensions: Extensions, engine: object): Recorder | undefined {
  const recorder = recorderOf(extensions.getAllClientExtensions()?.$monitor)
  return recorder === undefined || recorder.closed ? watcherOf(engine) : recorder
}

export const carriedOrigin = (): Origin | undefined =>
  contexts.getStore()?.carried as Origin | undefined

export const withOrigin = <Result>(origin: Origin, call: () => Result): Result =>
  contexts.run(new NewContext(origin.caller.scope, origin), call)

const GENERATED_SELECT = /^SELECT ["`[]/

/** The adapters and factories that a Rust engine calls, in an async context that is nobody's. */
export const callerless = shared('prisma.callerless', () => new WeakSet<object>())

/**
 * The origin of a statement that only a watched adapter sees. Prisma sends `findUnique` calls and
 * all that is in a transaction from a queue, in the context of whichever caller came first. Another
 * request's signal must not reach those, so they keep nothing of the scope but `ignore`.
 */
export function watchedOrigin(
  recorder: Recorder,
  watched: object,
  sql: string | undefined,
): Origin {
  if (callerless.has(watched)) {
    warnOfLostScope(recorder, currentScope())
    return { recorder, caller: outsideScope(() => recorder.caller('prisma', undefined, null)) }
  }
  const caller = recorder.caller('prisma', undefined, null)
  const { scope } = caller
  if (!scope || (sql !== undefined && !GENERATED_SELECT.test(sql))) return { recorder, caller }
  if (!recorder.ignores(scope)) {
    recorder.warn(
      'through monitor.watch(adapter) alone, run() and capture() cannot tell whose reads and ' +
        'transactions Prisma sends, and leave them out. Use monitor.watch(prisma) or ' +
        'prisma.$extends(monitor).',
    )
  }
  return { recorder, caller: { ...caller, scope: { ...EMPTY_SCOPE, ignoredBy: scope.ignoredBy } } }
}

export function warnOfLostScope(recorder: Recorder, scope: Scope | undefined): void {
  if (scope === undefined) return
  recorder.warn(
    'Prisma’s Rust engine does not tell whose statement it sends, so scopes do not apply to it: ' +
      'no signal, timeout, tag, capture or ignore. On Prisma 6.16 or later, set engineType = "client" ' +
      'in the schema’s generator.',
  )
}
