import { wallClock } from '../base/clock.js'
import type { Rule } from '../base/options.js'
import { HOUR_MS, MINUTE_MS } from '../core/statistics/minutes.js'
import type { Selection } from '../core/statistics/queries.js'

/** Within the last hour, and widened to whole minutes of the clock. */
export interface TimeRange {
  lastMs?: number | undefined
  /** In place of `lastMs`, in milliseconds since 1970. */
  from?: number | undefined
  to?: number | undefined
}

export const RANGE_RULES: Record<keyof TimeRange, Rule> = {
  lastMs: [
    'a number of milliseconds above 0, up to an hour',
    (ms: number) => typeof ms === 'number' && ms > 0 && ms <= HOUR_MS,
  ],
  from: [
    'a time within the last hour, in milliseconds since 1970',
    (at: number) => typeof at === 'number' && at >= wallClock() - HOUR_MS - MINUTE_MS,
  ],
  to: ['a time in milliseconds since 1970', Number.isFinite],
}

export function selectionIn({ lastMs, from, to }: TimeRange): Selection {
  if (
    from === undefined
      ? to !== undefined
      : lastMs !== undefined || from >= (to ?? Number.POSITIVE_INFINITY)
  )
    throw new TypeError('sql-monitor: give "lastMs", or "from" with or without a later "to".')
  return { since: from ?? (lastMs && wallClock() - lastMs), until: to }
}
