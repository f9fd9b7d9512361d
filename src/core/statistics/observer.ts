import { detach } from '../../sql/text.js'
import { epochOf } from '../clock.js'
import { idOf } from '../ids.js'
import type { Facts, Observer } from '../life/facts.js'
import { filledSqlOf } from '../life/views.js'
import { rememberSource } from '../server/plan-source.js'
import type { Settings } from '../settings.js'
import type { Outcome } from './outcome.js'
import type { Timings } from './timings.js'

const MAX_SAMPLE_LENGTH = 16_000

/** Feeds the timings: each statement's outcome, and a sample of each shape's slowest. */
export const timingObserver = (timings: Timings, settings: Settings): Observer => ({
  ended(statement) {
    if (!timings.add(outcomeOf(statement))) return
    const { sql, flaw } = filledSqlOf(statement, settings, MAX_SAMPLE_LENGTH)
    const sample = {
      id: idOf(statement),
      filledSql: detach(sql),
      runnable: flaw === undefined,
      durationMs: statement.durationMs,
      startedAt: epochOf(statement.startedAt),
    }
    timings.keepSample(statement.text.fingerprint, sample, rememberSource(sample, statement))
  },
})

const outcomeOf = ({
  text,
  caller,
  state,
  sentAt,
  rows,
  waitMs,
  durationMs,
  endedAt,
}: Facts): Outcome => ({
  shape: text.shape,
  fingerprint: text.fingerprint,
  operation: caller.operation,
  callSite: caller.site?.at,
  failed: state === 'error',
  cancelled: state === 'cancelled',
  sent: sentAt !== 0,
  rows: rows ?? 0,
  waitMs,
  durationMs,
  endedAt,
})
