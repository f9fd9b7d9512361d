// What the taps for statements and for leases both know of an executor.

import { shared } from '../../base/shared.js'
import type { Execution } from '../../core/life/execution.js'
import { recorderOf } from '../../core/recording/internal.js'
import type { Recorder } from '../../core/recording/recorder.js'
import { librariesOf } from '../../drivers/known/libraries.js'
import { noteTakeover, standbyOver, watcherOf } from '../../drivers/watchers.js'
import { type Compiler, dialectOf, type KyselyConnection, type Provide } from './interfaces.js'
import type { Database } from './link.js'

export interface Executor extends Compiler {
  readonly plugins: readonly unknown[]
  readonly adapter: object
  provideConnection: Provide
  withoutPlugins(): Executor
}

export type Consumer = (connection: KyselyConnection) => Promise<unknown>

/** An executor's `provideConnection`, with all its other arguments. */
export type Consume = (consumer: Consumer) => Promise<unknown>

export const state = shared('kysely.plugin', () => ({
  /** What the `provideConnection` call that is about to be made is for. */
  purpose: undefined as Execution | 'transaction' | 'connection' | undefined,
  /** The last call with a purpose has returned, and not asked for a connection. */
  unclaimed: false,
  /** Resolves if the transaction that is about to be started fails to begin. */
  failure: undefined as Promise<void> | undefined,
  /** Hears what the transaction that is being started gets its connection from. */
  onProvider: undefined as ((provider: object) => void) | undefined,
  databases: new WeakMap<object, Database>(),
}))

/** Known for a `PostgresDialect` or a `MysqlDialect` that was put to use after the first monitor was made. */
export const poolsByAdapter = new WeakMap<object, object | undefined>()

export function withPurpose<Result>(purpose: typeof state.purpose, call: () => Result): Result {
  state.purpose = purpose
  try {
    return call()
  } finally {
    state.unclaimed = state.purpose !== undefined
    state.purpose = undefined
  }
}

export function recorderIn(executor: Executor): Recorder | undefined {
  let found: Recorder | undefined
  for (const plugin of executor.plugins) {
    const recorder = recorderOf(plugin)
    if (recorder === undefined || recorder.closed) continue
    noteTakeover(found, recorder)
    found = recorder
  }
  if (found) return found
  // `sql-monitor/kysely` loads Kysely before `watchClients` can be called, which then sees no instance being made.
  return watcherOf(executor.adapter) ?? standbyOver([poolsByAdapter.get(executor.adapter)])
}

/**
 * The first executor seen is not a transaction's, so it can lend connections of its own. With `tapPool`, no
 * driver's prototype needs a tap.
 */
export function databaseOf(executor: Executor, tapPool?: () => void): Database {
  tapPool?.()
  let database = state.databases.get(executor.adapter)
  if (!database) {
    database = {
      dialect: dialectOf(executor.adapter, () => executor),
      provide: (use) => executor.provideConnection(use),
    }
    state.databases.set(executor.adapter, database)
    for (const library of tapPool ? [] : librariesOf(database.dialect))
      library.tapPrototypes?.(poolsByAdapter.get(executor.adapter))
  }
  return database
}
