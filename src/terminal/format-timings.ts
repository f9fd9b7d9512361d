import { duration } from '../base/duration.js'
import { atLeast, checkOptions } from '../base/options.js'
import { isMostlyStalled } from '../core/statistics/stalled.js'
import type { Timing } from '../core/types.js'
import { foldColumns } from '../sql/text.js'
import { type Column, figure, table } from './table.js'

export const TIMING_COLUMNS: Column<Timing>[] = [
  figure('count', ({ count }) => count),
  figure('avg', ({ avgMs }) => duration(avgMs)),
  figure('total', ({ totalMs }) => duration(totalMs)),
  figure('p95', ({ p95Ms }) => duration(p95Ms)),
  figure('max', ({ maxMs }) => duration(maxMs)),
  figure('errors', ({ errors }) => errors),
  {
    title: 'sql',
    cell: ({ sql, droppedShapes, totalMs, stalledMs }) =>
      (isMostlyStalled(totalMs, stalledMs) ? '[mostly a blocked event loop] ' : '') +
      (droppedShapes ? `${sql}: ${droppedShapes} shapes dropped` : foldColumns(sql)),
  },
]

/**
 * Timings as a text table, in the order given. `width` is the terminal's by default, or 160.
 *
 * @example
 * console.log(formatTimings(monitor.timings('total', { limit: 10 })))
 */
export function formatTimings(
  timings: readonly Timing[],
  options: { width?: number | undefined } = {},
): string {
  if (!Array.isArray(timings)) {
    throw new TypeError(
      'sql-monitor: formatTimings takes the array that monitor.timings() returns.',
    )
  }
  checkOptions(options, { width: atLeast(1) }, 'formatTimings')
  if (timings.length === 0) return 'No statements.'
  return table(timings, TIMING_COLUMNS, options.width ?? (process.stdout.columns || 160)).join('\n')
}
