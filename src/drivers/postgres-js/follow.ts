// One query, from the moment that it is awaited to its answer.

import type { Readable } from 'node:stream'
import { attempt, hook, safely } from '../../base/hook.js'
import { ignore, type Method } from '../../base/wrap.js'
import type { Execution } from '../../core/life/execution.js'
import { whenDue, withdrawn } from '../track.js'
import { followCopy } from './copy.js'
import { type Instance, readPool, routeOf } from './instance.js'
import { EXECUTION, isVersion4, type Query, sightOf } from './internals.js'
import { tapAt } from './taps.js'

type Result = unknown[] & { command?: string; count?: number | null }

/** Ends the statement when the driver answers its query, and holds that answer back during a cancel. */
export function follow(query: Query, execution: Execution, instance: Instance): void {
  const { values, text } = execution
  const route = routeOf(query.handler)
  const [resolving, rejecting] = isVersion4(query)
    ? (['fulfil', 'fail'] as const)
    : (['resolve', 'reject'] as const)
  const settle = (succeeded: boolean, outcome: unknown) => {
    const tap = tapAt(query.state)
    tap?.settled(execution, values)
    if (query.skipped && text.effect === 'commit') tap?.connection.endTransaction()
    const answer = () => {
      if (succeeded && !execution.rejection) {
        resolve(outcome)
        letGo()
      } else reject(execution.errorForDriver(succeeded ? withdrawn() : outcome))
    }
    execution.whenSafe(() => {
      // The driver takes a cursor that has no answer yet for one that goes on.
      if (query.cursorFn) answer()
      else whenDue(execution, answer)
      attempt(() => tap?.answered(), execution.owner)
    })
  }
  // V8 allocates the query's own functions in its old generation, where they would keep all of this alive.
  const [ownResolve, ownReject] = [query[resolving], query[rejecting]]
  const letGo = () => {
    if (query.cursorFn) return
    query[resolving] = ownResolve
    query[rejecting] = ownReject
    query[EXECUTION] = undefined
  }
  const resolve = intercept(query, execution, resolving, (result: Result & Readable) => {
    if (query.streaming && typeof result?.pipe === 'function') {
      followCopy(query, result, execution, () => tapAt(query.state)?.settled(execution, values))
      return resolve(result)
    }
    if (text.effect === 'commit' && result?.command === 'ROLLBACK') execution.commitRolledBack()
    else execution.answered(query.cursorFn ? undefined : rowsOf(result))
    settle(true, result)
  })
  const reject = intercept(query, execution, rejecting, (error: unknown) => {
    execution.failed(error)
    settle(false, error)
  })
  if (query.cursorFn) followCursor(query, execution)

  const withdraw = () => {
    skip(query, execution)
    reject(execution.errorForDriver(withdrawn()))
  }
  // Version 4 gives no connection to a query that it only describes.
  execution.takenBy(query.onlyDescribe ? undefined : sightOf(query))
  if (route.waited) execution.takeWaitOf(route.waited)
  if (route.tap) execution.queuedOn(route.tap.connection, withdraw)
  else execution.queuedInPool(instance, readPool, withdraw)
  if (execution.ended) withdraw()
}

/**
 * Puts a function of ours in the place of a query's own, and returns one that calls the query's own. A
 * cursor sets these anew for each chunk.
 */
function intercept(
  query: Query,
  execution: Execution,
  name: 'resolve' | 'reject' | 'fulfil' | 'fail' | 'cursorFn',
  ours: Method,
): Method {
  let own = query[name]
  let callOwn: Method = ignore
  const create = (original: Method) => {
    callOwn = original
    return ours
  }
  const hooked = hook((...args) => own?.apply(query, args), create, execution)
  if (!query.cursorFn) query[name] = hooked
  else {
    Object.defineProperty(query, name, {
      configurable: true,
      get: () => own && hooked,
      set(next) {
        own = next
      },
    })
  }
  return callOwn
}

/** Between chunks the server ignores a cancel. A read is ended there by failing its callback. */
function followCursor(query: Query, execution: Execution): void {
  const deliver = intercept(query, execution, 'cursorFn', (rows: Result) => {
    execution.receivedRows(rows.length)
    // This is the last chunk, and the statement is complete.
    if (rows.command) return deliver(rows)
    return new Promise((resolve, reject) => {
      if (execution.state === 'cancelling' && execution.text.effect === 'read') {
        execution.stopReached('stopped')
        throw withdrawn()
      }
      // Version 3 would answer either by writing to a socket that is gone, or is someone else's.
      const { connection } = execution
      const ifOpen = (settle: Method) => (value: unknown) => connection?.closed || settle(value)
      execution.paused(() => ifOpen(reject)(withdrawn()))
      Promise.resolve(deliver(rows))
        .finally(safely(() => execution.paused(undefined), execution))
        .then(ifOpen(resolve), ifOpen(reject))
    })
  })
}

/**
 * Makes a stopped query harmless. Version 3 hangs if one is taken out of its queues, so it goes on as an
 * empty one. A COMMIT goes on as a ROLLBACK, since its caller takes the transaction to have ended.
 */
function skip(query: Query, { text }: Execution): void {
  const { pooled, tap } = routeOf(query.handler)
  const commits = text.effect === 'commit'
  if (commits) tap?.connection.rollsBack()
  Object.assign(query, {
    ...{ strings: [commits ? 'rollback' : ''], args: [], tagged: false, skipped: true },
    ...{ built: null, cursorFn: undefined, streaming: false },
    options: { ...query.options, simple: true },
  })
  // A part of a batch has a `cancel` of its own, which takes the whole batch back.
  if (isVersion4(query) && (pooled || Object.hasOwn(query, 'cancel'))) query.cancel().catch(ignore)
}

/** A text of several statements has a result for each. */
function rowsOf(result: Result | undefined): number | undefined {
  if (!Array.isArray(result)) return undefined
  if ('command' in result) return result.count ?? undefined
  return result.reduce((sum: number, each) => sum + (rowsOf(each as Result) ?? 0), 0)
}
