import { StatementCancelledError } from './errors.js'

/** Makes a call with room in its stack traces for the monitor's frames, beside the application's. */
export function withMoreFrames<Result>(frames: number, call: () => Result): Result {
  const limit = Error.stackTraceLimit
  if (limit > 0) Reflect.set(Error, 'stackTraceLimit', limit + frames)
  try {
    return call()
  } finally {
    Reflect.set(Error, 'stackTraceLimit', limit)
  }
}

/** A `StatementCancelledError` is made where the stop came from. This gives it the current stack. */
export function fromHere(error: unknown): unknown {
  if (!(error instanceof StatementCancelledError)) return error
  const copy = new StatementCancelledError(error.reason, error)
  Error.captureStackTrace(copy, fromHere)
  return copy
}

/**
 * What to resolve a caller's promise with, in place of rejecting it. It fails once the two are linked,
 * so that V8 finds the caller's `async` frames. For a promise that has settled, it does nothing.
 */
export const failingForCaller = (error: unknown): PromiseLike<never> => ({
  // biome-ignore lint/suspicious/noThenProperty: a real promise would be an unhandled rejection there
  then: (resolve, reject) =>
    Promise.resolve()
      .then(() => {
        throw fromHere(error)
      })
      .then(resolve, reject),
})
