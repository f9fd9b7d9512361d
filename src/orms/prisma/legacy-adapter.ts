// Prisma 5's adapter is no factory, answers with a result object in place of throwing, and runs only
// under the Rust engine.
import { Connection } from '../../core/life/connection.js'
import { handoff } from '../../drivers/handoff.js'
import { listPool } from '../../drivers/list-pool.js'
import { loadPg } from '../../drivers/optional.cjs'
import { tapPgPool } from '../../drivers/pg/pool.js'
import { watcherOf } from '../../drivers/watchers.js'
import { type Method, peek, wrap } from '../../drivers/wrap.js'
import { hasMethod } from '../../sql/values.js'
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
    queues: false,
    fallback,
  }

  let pool: object | undefined
  const found = (given: Parameters<typeof tapPgPool>[0]) => {
    pool = given
    tapPgPool(given)
    listPool(watcherOf(adapter), given, 'prisma', poolName)
  }
  /** The client's copy hides the pool, but asks it for a connection within the call. */
  const findingPool = <Result>(call: () => Result): Result =>
    pool || dialect.name !== 'postgres'
      ? call()
      : peek(loadPg()?.Pool.prototype, 'connect', found, call)

  const recording = (original: Method): Method =>
    function (query: SqlQuery) {
      const recorder = watcherOf(adapter)
      if (!recorder || handoff.execution?.matches(query.sql)) return original.call(this, query)
      const { caller } = watchedOrigin(recorder, adapter, query.sql)
      let result: LegacyResult | undefined
      const call = async (given: SqlQuery) => {
        result = await findingPool<Promise<LegacyResult>>(() => original.call(this, given))
        if (!result.ok) throw result.error
        return result.value
      }
      return statement({ recorder, caller }, route, query, call).then(
        () => result,
        (error) =>
          result?.ok === false && result.error === error ? result : failure(adapter, error),
      )
    }
  const opening = (original: Method): Method =>
    async function (...args) {
      const result = await findingPool<Promise<LegacyResult>>(() => original.apply(this, args))
      if (result.ok) tap(result.value as object)
      return result
    }
  const tap = (target: object) => {
    wrap(target, 'queryRaw', recording)
    wrap(target, 'executeRaw', recording)
    for (const name of ['transactionContext', 'startTransaction']) {
      if (hasMethod(target, name)) wrap(target, name, opening)
    }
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
