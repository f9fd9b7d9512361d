import type { Execution } from '../core/execution.js'
import { keepScope } from '../core/scope.js'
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
  if (execution.rejection) return Promise.reject(execution.rejection.error)
  return new Promise((resolve, reject) => {
    execution.reject = reject
    const failed = (error: unknown) => {
      if (tracking.onError) tracking.onError(execution, error)
      else execution.fail(error)
      answerWhenSafe(execution, reject, reject, error)
    }
    try {
      start().then((result) => {
        if (tracking.onResult) tracking.onResult(execution, result)
        else execution.succeed()
        if (execution.stopping === undefined) resolve(result)
        else answerWhenSafe(execution, reject, resolve, result)
      }, failed)
    } catch (error) {
      failed(error)
    }
  })
}

function answerWhenSafe<Outcome>(
  execution: Execution,
  reject: (error: unknown) => void,
  settle: (outcome: Outcome) => void,
  outcome: Outcome,
): void {
  execution.deliver(() =>
    execution.rejection ? reject(execution.rejection.error) : settle(outcome),
  )
}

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

/** Calls `rollBack` in place of such a COMMIT, now or when it is taken out of its queue. */
export function rollBackIfStopped(execution: Execution, rollBack: () => void): void {
  if (execution.text.effect !== 'commit') return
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
