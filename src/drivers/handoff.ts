import { performance } from 'node:perf_hooks'
import type { Execution } from '../core/life/execution.js'
import type { Session } from '../core/life/session.js'
import { shared } from '../core/shared.js'
import { withMoreFrames } from '../core/stacks.js'

const OWN_FRAMES = 24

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

/** Hands a statement over. If no tap takes it, it counts as running on `fallback`. */
export function send<Result>(execution: Execution, fallback: Session, call: () => Result): Result {
  const previous = handoff.execution
  const at = fallback.synchronous ? performance.now() : undefined
  handoff.execution = execution
  try {
    // A synchronous driver takes its errors' stacks in here, under all of the monitor's frames.
    return fallback.synchronous ? withMoreFrames(OWN_FRAMES, call) : call()
  } finally {
    if (handoff.execution === execution) execution.run(fallback, at)
    handoff.execution = previous
  }
}
