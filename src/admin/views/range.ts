// A time and a route, as the views of shapes take them.
import type { Core } from '../../core/recording/core.js'
import type { Selection } from '../../core/statistics/queries.js'
import type { Range } from '../answers.js'
import { progressOf } from '../history/progress.js'
import type { Past } from '../history/reader.js'
import type { Call } from './view.js'

/** The range that a call asks for, and what the history holds of it. Members add only the rest. */
export async function rangeOf({
  params,
  history,
  lacks,
}: Call): Promise<[Range, Past | undefined]> {
  const { lastMs, to, route } = params.range(history !== undefined)
  const reading = lastMs && route === undefined ? history?.past(lastMs, to) : undefined
  const past = await reading?.catch(() => void lacks('the history'))
  return [{ lastMs, to, route, written: past?.written, readAt: past?.readAt }, past]
}

export const selectionOf = (
  core: Core,
  { lastMs, to, route, ...reading }: Range,
  only?: string[],
): Selection => ({
  since: lastMs && Date.now() - lastMs,
  until: to,
  route,
  only: only && new Set(only),
  afterMinute: progressOf(core).inReading(reading),
})
