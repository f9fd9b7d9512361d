import type { Execution } from '../core/life/execution.js'
import { keepScope } from '../core/life/scope.js'
import type { Session } from '../core/life/session.js'
import { failingForCaller } from '../core/stacks.js'
import type { Method } from './wrap.js'

export interface Tracking<Result> {
  /** Ends the statement, if no tap below has. */
  onResult?(execution: Execution, result: Result): void
  onError?(execution: Execution, error: unknown): void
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
  if (execution.rejection) return Promise.resolve(failingForCaller(execution.rejection.error))
  return new Promise((resolve, reject) => {
    const stop = (error: unknown) => resolve(failingForCaller(error))
    execution.reject = stop
    const succeeded = (result: Result) => {
      if (tracking.onResult) tracking.onResult(execution, result)
      else execution.succeed()
      return execution.stopping === undefined ? result : whenSafe(execution).then(() => result)
    }
    const failed = (error: unknown) => {
      if (tracking.onError) tracking.onError(execution, error)
      else execution.fail(error)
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
    execution.deliver(() => {
      if (execution.rejection) execution.reject?.(execution.rejection.error)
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
  const reject = (error: unknown) => process.nextTick(answer, error)
  execution.reject = reject
  if (execution.rejection) reject(execution.rejection.error)
  return function (...args) {
    if (args[0]) execution.fail(args[0])
    else execution.succeed()
    execution.deliver(() => answer.apply(this, args))
  }
}

/** For the layers below a caller that has already been told why. */
export const withdrawn = (): Error => new Error('sql-monitor: the statement was stopped.')

/**
 * A COMMIT that is stopped before it is sent would leave its transaction open for the connection's
 * next user, since callers take a failed COMMIT to have ended it.
 */
export const needsRollback = (execution: Execution): boolean =>
  execution.text.effect === 'commit' && execution.state === 'cancelled' && execution.sentAt === 0

/** Sends a ROLLBACK in place of such a COMMIT, now or when it is taken out of its queue. */
export function rollBackIfStopped(execution: Execution, session: Session, send: () => void): void {
  if (execution.text.effect !== 'commit') return
  const rollBack = () => {
    if (session.transaction) session.transaction.rollingBack = true
    send()
  }
  const { withdraw } = execution
  if (needsRollback(execution)) rollBack()
  else if (withdraw) {
    const withdrawAndRollBack = () => {
      withdraw()
      rollBack()
    }
    execution.withdraw = withdrawAndRollBack
  }
}
