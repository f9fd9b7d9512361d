import { hook, safely } from '../../base/hook.js'
import { ignore, type Method, replace, wrap } from '../../base/wrap.js'
import type { TransactionCallback } from '../../core/life/callback.js'
import { contexts, NewContext } from '../../core/life/scope.js'
import { Recorder } from '../../core/recording/recorder.js'
import { handOver, handoff, takeHandoff } from '../../drivers/handoff.js'
import { track, withdrawn } from '../../drivers/track.js'
import {
  type Consume,
  type Consumer,
  databaseOf,
  type Executor,
  recorderIn,
  state,
  withPurpose,
} from './executor.js'
import { type Classes, SIGHT } from './internals.js'
import { linkTo } from './link.js'
import { borrowing } from './notes.js'

/** Makes a transaction, or `db.connection()`, say what it wants its connection for. */
export function tapLeases(classes: Classes): void {
  const { ConnectionBuilder, DefaultQueryExecutor, Kysely, TransactionBuilder } = classes
  const announce = (purpose: 'transaction' | 'connection') => (execute: Method) =>
    function (this: unknown, ...args: unknown[]) {
      const result = withPurpose(purpose, () => execute.apply(this, args))
      // One that has wrong settings asks for no connection either, but fails.
      return state.unclaimed ? result.then(safely(missed)) : result
    }
  const missed = () =>
    SIGHT.loses('transactions', 'a transaction had a connection that it was not seen to ask for')
  wrap(TransactionBuilder.prototype, 'execute', announce('transaction'))
  // Before 0.28 there is no ControlledTransactionBuilder to import, so it is found through its maker.
  if ('startTransaction' in Kysely.prototype) {
    wrap(
      Kysely.prototype,
      'startTransaction',
      (start) =>
        function (...args) {
          const builder = start.apply(this, args)
          wrap(Object.getPrototypeOf(builder), 'execute', (execute) =>
            releasingOnFailure(announce('transaction')(execute)),
          )
          return builder
        },
    )
  }
  wrap(ConnectionBuilder.prototype, 'execute', announce('connection'))
  wrap(DefaultQueryExecutor.prototype, 'withConnectionProvider', showingProvider)
}

const showingProvider = (derive: Method): Method =>
  function (provider: object, ...rest) {
    state.onProvider?.(provider)
    return derive.call(this, provider, ...rest)
  }

/** Kysely 0.28 lets a `trx` go on after its end. All that is derived from one asks the same provider. */
function noteLateCalls(provider: object, callback: TransactionCallback): void {
  replace(provider, 'provideConnection', (provide) => (...args) => {
    const { execution } = handoff
    execution?.follows(callback)
    if (execution?.breach)
      execution.caller.callSite ??= Recorder.of(execution).sampler.finder.find()
    return provide.apply(provider, args)
  })
}

/** Early releases of Kysely 0.28 keep the connection of a `startTransaction()` whose BEGIN fails. */
const releasingOnFailure = (execute: Method): Method =>
  function (...args) {
    let release = ignore
    state.failure = new Promise<void>((resolve) => {
      release = resolve
    })
    try {
      return execute.apply(this, args).catch((error: unknown) => {
        release()
        throw error
      })
    } finally {
      state.failure = undefined
    }
  }

/** Records the wait for a connection, and then all that is sent straight to it. */
export function provideLease(
  executor: Executor,
  provide: Consume,
  purpose: 'transaction' | 'connection',
  given: Consumer,
) {
  const recorder = recorderIn(executor)
  if (recorder === undefined) return provide(given)
  const database = databaseOf(executor)
  const sql = purpose === 'transaction' ? 'begin' : undefined
  const caller = recorder.borrowing('kysely')
  const wait = recorder.beginWait(sql, database.dialect, caller)
  // Outside every scope, async context stays off, so nothing would lead to the callback.
  const inside = sql && caller.scope && recorder.callbackScope(caller, executor.adapter)
  // Not an async function, which would take a frame of each error's stack from the application.
  const lease =
    (consumer: Consumer): Consumer =>
    (connection) => {
      takeHandoff()
      if (wait.ended) return Promise.reject(withdrawn())
      let provider: object | undefined
      const ending = inside ? () => provider && noteLateCalls(provider, inside.callback) : undefined
      const stop = linkTo(connection, database).lease(wait, ending)
      if (!inside) return consumer(connection).finally(safely(stop, recorder))
      const ended = safely(() => {
        inside.callback.ended()
        stop()
      }, recorder)
      const keep = (given: object) => {
        provider ??= given
      }
      state.onProvider = keep
      try {
        return contexts.run(new NewContext(inside), consumer, connection).finally(ended)
      } finally {
        state.onProvider = undefined
      }
    }
  const ask = () => handOver(wait, () => provide(hook(given, lease, wait)))
  const start = sql ? () => borrowing(wait, executor.adapter, ask) : ask
  return track(wait, start, { onResult: ignore })
}
