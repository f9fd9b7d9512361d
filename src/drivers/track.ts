// How a statement's caller is answered: by a promise or a callback, once.

import type { Method } from '../base/wrap.js'
import type { Connection } from '../core/life/connection.js'
import type { Execution } from '../core/life/execution.js'
import { keepScope } from '../core/life/scope.js'
import { failingForCaller } from '../core/stacks.js'

export interface Tracking<Result> {
  /** Ends the statement, if no tap below has. */
  onResult?(execution: Execution, result: Result): void
  onError?(execution: Execution, error: unknown): void
  /** What the caller of a stopped statement gets in place of `error`. */
  onStop?(execution: Execution, error: unknown): unknown
}

/**
 * The promise for a statement's caller. It settles as the driver's does, except for a statement that
 * was stopped, which is not started at all if it has already ended.
 */
export function track<Result>(
  execution: Execution,
  start: () => PromiseLike<Result>,
  tracking: Tracking<Result> = {},
): Promise<Result> {
  return new Promise((resolve, reject) => {
    execution.awaitedBy((error) =>
      resolve(failingForCaller(tracking.onStop ? tracking.onStop(execution, error) : error)),
    )
    if (execution.rejection) return execution.rejectIfStopped()
    const succeeded = (result: Result) => {
      if (tracking.onResult) tracking.onResult(execution, result)
      else execution.answered()
      const delay = execution.stopProgress
        ? whenSafe(execution)
        : execution.owner.holdBack?.(execution)
      return delay ? delay.then(() => result) : result
    }
    const failed = (error: unknown) => {
      if (tracking.onError) tracking.onError(execution, error)
      else execution.failed(error)
      return whenSafe(execution).then(() => Promise.reject(error))
    }
    // V8 finds an error's async frames through `then` and a promise's own two functions. A closure
    // that called them would hide the caller.
    try {
      start().then(succeeded, failed).then(resolve, reject)
    } catch (error) {
      failed(error).catch(reject)
    }
  })
}

/** Resolves when the driver's answer may be passed on. A stopped statement's caller is rejected first. */
const whenSafe = (execution: Execution) =>
  new Promise<void>((resolve) =>
    execution.whenSafe(() => {
      execution.rejectIfStopped()
      resolve()
    }),
  )

/** The same for a Node-style callback. Returns the callback to give to the driver. */
export function trackCallback(execution: Execution, callback: Method): Method {
  const call = keepScope(callback)
  let answered = false
  const answer: Method = function (...args) {
    if (answered) return
    answered = true
    if (execution.rejection) call.call(this, execution.rejection.error)
    else call.apply(this, args)
  }
  execution.awaitedBy((error) => process.nextTick(answer, error))
  execution.rejectIfStopped()
  return function (...args) {
    if (args[0]) execution.failed(args[0])
    else execution.answered()
    execution.whenSafe(() => answer.apply(this, args))
  }
}

/** The server rolled back when the monitor closed the connection. An error now would hide the reason. */
export const isRolledBack = (connection: Connection | undefined, sql: unknown): boolean =>
  connection?.closed === true && typeof sql === 'string' && /^\s*rollback[\s;]*$/i.test(sql)

/** For the layers below a caller that has already been told why. */
export const withdrawn = (): Error => new Error('sql-monitor: the statement was stopped.')

/**
 * A COMMIT that is stopped before it is sent would leave its transaction open for the connection's
 * next user, since callers take a failed COMMIT to have ended it. So `rollBack` is called in its place.
 */
export function rollBackIfStopped(
  execution: Execution,
  connection: Connection,
  rollBack: () => void,
): void {
  if (execution.text.effect !== 'commit') return
  execution.whenDismissed(() => {
    connection.rollsBack()
    rollBack()
  })
}
