// How a statement's caller is answered: by a promise or a callback, once.

import { forCaller, hook, isFault } from '../base/hook.js'
import type { Method } from '../base/wrap.js'
import type { Connection } from '../core/life/connection.js'
import type { Execution } from '../core/life/execution.js'
import { keepScope } from '../core/life/scope.js'
import { Recorder } from '../core/recording/recorder.js'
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
  let fault: unknown
  const answer = new Promise<Result>((resolve, reject) => {
    execution.awaitedBy((error) =>
      resolve(failingForCaller(tracking.onStop ? tracking.onStop(execution, error) : error)),
    )
    if (execution.rejection) return execution.rejectIfStopped()
    const succeeded = (result: Result) => {
      try {
        if (tracking.onResult) tracking.onResult(execution, result)
        else execution.answered()
        const delay = execution.stopProgress
          ? whenSafe(execution)
          : execution.owner.holdBack?.(execution)
        if (delay) return delay.then(() => result)
      } catch (error) {
        execution.fault(error)
      }
      return result
    }
    const failed = (error: unknown) => {
      try {
        if (tracking.onError) tracking.onError(execution, error)
        else execution.failed(error)
        locateFailure(execution)
      } catch (own) {
        execution.fault(own)
      }
      return whenSafe(execution).then(() => Promise.reject(error))
    }
    // V8 finds an error's async frames through `then` and a promise's own two functions. A closure
    // that called them would hide the caller.
    try {
      start().then(succeeded, failed).then(resolve, reject)
    } catch (error) {
      if (isFault(error)) fault = error
      else failed(error).catch(reject)
    }
  })
  // The hook that has called this knows whether the driver's call is still to be made.
  if (fault) throw fault
  return answer
}

/** If the caller goes on to COMMIT, the finding needs this line. */
function locateFailure(execution: Execution): void {
  const { sampler } = Recorder.of(execution)
  if (sampler.analyses(execution.caller.scope)) execution.transaction?.failureSeen(sampler.finder)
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
  let answered = false
  const once: Method = function (...args) {
    if (answered) return
    answered = true
    if (execution.rejection) callback.call(this, execution.rejection.error)
    else callback.apply(this, args)
  }
  const answer = keepScope(once)
  execution.awaitedBy((error) => process.nextTick(answer, error))
  execution.rejectIfStopped()
  const ending = (original: Method): Method =>
    function (...args) {
      if (args[0]) execution.failed(args[0])
      else execution.answered()
      whenDue(execution, () => original.apply(this, args))
    }
  return hook(answer, ending, execution)
}

/** Answers a statement's caller once that is safe, and once `check` has its plan. */
export function whenDue(execution: Execution, answer: () => void): void {
  const delay = execution.stopProgress ? undefined : execution.owner.holdBack?.(execution)
  if (delay) delay.then(() => process.nextTick(answer))
  else execution.whenSafe(answer)
}

/** The server rolled back when the monitor closed the connection. An error now would hide the reason. */
export const isRolledBack = (connection: Connection | undefined, sql: unknown): boolean =>
  connection?.closed === true && typeof sql === 'string' && /^\s*rollback[\s;]*$/i.test(sql)

/** For the layers below a caller that has already been told why. */
export const withdrawn = (): Error =>
  forCaller(new Error('sql-monitor: the statement was stopped.'))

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
