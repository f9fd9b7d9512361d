import { wallClock } from '../../base/clock.js'
import { cutMiddle, detach } from '../../base/text.js'
import { codeOf } from '../errors.js'
import type { Facts, Observer } from '../life/facts.js'
import { safeMessage } from '../life/views.js'
import type { Settings } from '../settings.js'
import type { LastError } from '../types.js'
import type { Outcome } from './outcome.js'
import { Slowest } from './sample.js'
import type { Timings } from './timings.js'

const MAX_MESSAGE_LENGTH = 300

/** Feeds the timings: each statement's outcome, and a sample of each shape's slowest. */
export const timingObserver = (timings: Timings, settings: Settings): Observer => ({
  ended(statement) {
    if (!timings.add(outcomeOf(statement), statement.text.shape)) return
    timings.keepSample(statement.text.fingerprint, new Slowest(statement, settings))
  },
})

let latest: Outcome | undefined

/** The timings and the statement's request share one. */
export function outcomeOf(statement: Facts): Outcome {
  const { serial, text, caller, state, failure } = statement
  if (latest?.serial === serial) return latest
  const at = wallClock()
  latest = {
    serial,
    fingerprint: text.fingerprint,
    operation: caller.operation,
    callSite: caller.site?.at,
    failed: state === 'error',
    cancelled: state === 'cancelled',
    sent: statement.sentAt !== 0,
    rows: statement.rows ?? 0,
    waitMs: statement.waitMs,
    durationMs: statement.durationMs,
    stalledMs: statement.stalledMs,
    endedAt: statement.endedAt,
    at,
    error: state === 'error' ? lastErrorOf(statement, failure?.error, at) : undefined,
  }
  return latest
}

function lastErrorOf(statement: Facts, error: unknown, at: number): LastError {
  const message = detach(cutMiddle(safeMessage(error, statement), MAX_MESSAGE_LENGTH))
  const code = codeOf(error)?.slice(0, 100)
  return { message, ...(code !== undefined && { code }), at }
}
