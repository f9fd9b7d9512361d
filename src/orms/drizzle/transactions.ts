import { hook, safely } from '../../base/hook.js'
import type { Method } from '../../base/wrap.js'
import { contexts, currentScope, inScope, NewContext } from '../../core/life/scope.js'
import { watcherOf } from '../../drivers/watchers.js'
import { BATCH } from './batch.js'
import { BUILDERS } from './builders.js'
import { databases, endedSessions, outsideOf, tapClass } from './database.js'
import { type Db, SOURCE } from './internals.js'
import { SESSIONS } from './runs.js'

/** Gives the transaction's own statements its line, and runs its callback in a scope that leads back to it. */
const transaction = (original: Method, hooked: Method): Method =>
  function (this: Db, ...args) {
    const [work, ...rest] = args
    const database = databases.get(this.dialect)
    const recorder = watcherOf(database?.target)
    if (!database || !recorder || typeof work !== 'function') return original.apply(this, args)
    const { session } = this
    const nested = 'rollback' in this
    // It holds a connection, so it has its line with call sites off too.
    const site = recorder.sampler.finder.find(hooked) ?? null
    const inside = nested
      ? undefined
      : recorder.callbackScope(recorder.caller(SOURCE, undefined, site), session)
    const scope = inside ?? currentScope()
    const working = (own: Method): Method =>
      function (tx: Db, ...more) {
        if (!nested) database.lends = tx.session !== session
        tapDb(tx)
        const run = () => own.call(this, tx, ...more)
        // A synchronous driver would never start a lazy query that the callback returns.
        if (database.driver) return contexts.run(new NewContext(scope), run)
        const result = inScope(scope, run)
        if (!inside || !(result instanceof Promise)) return result
        const over = () => {
          // On a single client, `tx` has the session of `db`, which is not over.
          if (tx.session === session) tx.session = Object.create(session)
          endedSessions.set(tx.session, inside.callback)
        }
        return result.finally(safely(over))
      }
    const call = {
      source: SOURCE,
      operation: 'transaction',
      site,
      outside: outsideOf(database, session, true),
    }
    const ended = () => inside?.callback.ended()
    let result: unknown
    try {
      result = contexts.run({ scope, call }, () =>
        original.call(this, hook(work, working), ...rest),
      )
      return result instanceof Promise ? result.finally(safely(ended)) : result
    } finally {
      if (!(result instanceof Promise)) ended()
    }
  }

const DATABASES = { ...BUILDERS, ...BATCH, transaction }

/** A transaction is a database too, of a class that shows only when the first one begins. */
export function tapDb(db: Db): void {
  tapClass(db, DATABASES)
  tapClass(db.session, SESSIONS)
}
