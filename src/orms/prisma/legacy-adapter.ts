// Prisma 5's adapter is no factory, answers with a result object in place of throwing, and runs only
// under the Rust engine.

import { safely } from '../../base/hook.js'
import { type Method, wrap } from '../../base/wrap.js'
import { noteBirth, setBirth } from '../../core/life/births.js'
import { Connection } from '../../core/life/connection.js'
import { handoff } from '../../drivers/handoff.js'
import { findingPool, listPool } from '../../drivers/known/libraries.js'
import { watcherOf } from '../../drivers/watchers.js'
import { dialectOfProvider } from './adapter.js'
import type { LegacyAdapter, LegacyResult, SqlQuery } from './internals.js'
import { callerless, watchedOrigin } from './origin.js'
import { type Route, statement } from './statement.js'

/** Takes the adapter itself, or the copy of it that a client keeps. */
export function tapLegacyAdapter(adapter: LegacyAdapter, poolName: string | undefined): void {
  callerless.add(adapter)
  const dialect = dialectOfProvider(adapter.provider)
  const fallback = new Connection({
    limitation: `sql-monitor does not know how to cancel through ${adapter.adapterName}`,
  })
  const route: Route = {
    adapter,
    dialect,
    pool: undefined,
    queue: undefined,
    fallback,
  }

  const birth = noteBirth(adapter)
  let pool: object | undefined
  const found = (given: object) => {
    pool = given
    setBirth(given, birth)
    listPool(watcherOf(adapter), given, 'prisma', poolName)
  }
  /** The client's copy hides the pool, but asks it for a connection within the call. Prisma 5 has no mysql2. */
  const asking = (call: () => Promise<LegacyResult>) =>
    pool || dialect.name !== 'postgres' ? call() : findingPool(dialect, found, call)

  const recording = (original: Method): Method =>
    function (query: SqlQuery) {
      const recorder = watcherOf(adapter)
      if (!recorder || handoff.execution?.matches(query.sql)) return original.call(this, query)
      const { caller } = watchedOrigin(recorder, adapter, query.sql)
      let result: LegacyResult | undefined
      const call = (given: SqlQuery) =>
        asking(() => original.call(this, given)).then((answer) => {
          result = answer
          if (!answer.ok) throw answer.error
          return answer.value
        })
      return statement({ recorder, caller }, route, query, call).then(
        () => result,
        (error) =>
          result?.ok === false && result.error === error ? result : failure(adapter, error),
      )
    }
  const opening = (original: Method): Method =>
    function (...args) {
      const opened = (result: LegacyResult) => result.ok && tap(result.value as object)
      return asking(() => original.apply(this, args)).then(safely(opened))
    }
  const tap = (target: object) => {
    wrap(target, 'queryRaw', recording)
    wrap(target, 'executeRaw', recording)
    for (const name of ['transactionContext', 'startTransaction']) wrap(target, name, opening)
  }
  tap(adapter)
}

/** The client's copy must not throw. It hands the engine a number, which the client turns back. */
function failure({ errorRegistry }: LegacyAdapter, error: unknown): LegacyResult {
  if (!errorRegistry) throw error
  const result = {
    ok: false,
    error: { kind: 'GenericJs', id: errorRegistry.registerNewError(error) },
  }
  return Object.assign(result, { map: () => result, flatMap: () => result })
}
