import { hook, safely } from '../../base/hook.js'
import { ignore, type Method, wrap } from '../../base/wrap.js'
import { contexts, NewContext } from '../../core/life/scope.js'
import { handOver, takeHandoff } from '../../drivers/handoff.js'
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
export function tapLeases({ ConnectionBuilder, Kysely, TransactionBuilder }: Classes): void {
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
      const stop = linkTo(connection, database).lease(wait)
      if (!inside) return consumer(connection).finally(safely(stop, recorder))
      const ended = safely(() => {
        inside.callback.ended()
        stop()
      }, recorder)
      return contexts.run(new NewContext(inside), consumer, connection).finally(ended)
    }
  const ask = () => handOver(wait, () => provide(hook(given, lease, wait)))
  const start = sql ? () => borrowing(wait, executor.adapter, ask) : ask
  return track(wait, start, { onResult: ignore })
}
