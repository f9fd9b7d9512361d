import { performance } from 'node:perf_hooks'
import { isFault } from '../base/hook.js'
import { shared } from '../base/shared.js'
import type { Connection } from '../core/life/connection.js'
import type { Execution } from '../core/life/execution.js'
import { withMoreFrames } from '../core/stacks.js'

const OWN_FRAMES = 40

/**
 * A statement is recorded by the outermost tap that sees it, and handed to the taps below through
 * this slot for the length of one synchronous call. Unlike async context, that cannot reach another
 * caller's statement. The tap that takes the statement over empties the slot.
 */
export const handoff = shared('handoff', (): { execution: Execution | undefined } => ({
  execution: undefined,
}))

export function takeHandoff(): Execution | undefined {
  const { execution } = handoff
  handoff.execution = undefined
  return execution
}

export function handOver<Result>(execution: Execution | undefined, call: () => Result): Result {
  const previous = handoff.execution
  handoff.execution = execution
  try {
    return call()
  } finally {
    handoff.execution = previous
  }
}

/**
 * Hands a statement over. If no tap takes it, it counts as running on `fallback`. If the call throws,
 * the statement has failed.
 */
export function send<Result>(
  execution: Execution,
  fallback: Connection,
  call: () => Result,
): Result {
  const previous = handoff.execution
  const { synchronous } = fallback.driver
  // The database may have done much of its work by the time that the call returns.
  const at = performance.now()
  const settle = () => {
    const untaken = handoff.execution === execution
    handoff.execution = previous
    if (untaken) execution.sent(fallback, at)
  }
  handoff.execution = execution
  let result: Result
  try {
    // A synchronous driver takes its errors' stacks in here, under all of the monitor's frames.
    result = synchronous ? withMoreFrames(OWN_FRAMES, call) : call()
  } catch (error) {
    settle()
    if (!isFault(error)) execution.failed(error)
    throw error
  }
  settle()
  return result
}
