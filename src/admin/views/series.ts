import { addUp } from '../../base/add-up.js'
import { HOUR_MS, MINUTE_MS } from '../../core/statistics/minutes.js'
import { visitShapes } from '../../core/statistics/queries.js'
import type { Point, Range } from '../answers.js'
import { keepRangeMs } from './params.js'
import { rangeOf, selectionOf } from './range.js'
import { only } from './shown.js'
import { joined, type View } from './view.js'

/** One shape by the minute or, beyond an hour, by the hour. */
export const series: View<Range & { fingerprint: string }, Point[]> = {
  name: 'series',
  read({ core }, query) {
    const points: Point[] = []
    visitShapes(core, selectionOf(core, query, [query.fingerprint]), (_, minute, figures) => {
      const { count, errors, totalMs, maxMs } = figures
      points.push({ at: minute * MINUTE_MS, count, errors, totalMs, maxMs })
    })
    return points
  },
  shown: only<Point>([]),
  merge: joined,
  keepMs: keepRangeMs,
  routes: {
    async 'timings/:id/series'(call) {
      const [{ lastMs = HOUR_MS, ...range }, past] = await rangeOf(call)
      const stepMs = lastMs > HOUR_MS ? HOUR_MS : MINUTE_MS
      const live = await call.ask(series, { ...range, lastMs, fingerprint: call.id })
      const all = [...live, ...(past?.series.get(call.id) ?? [])]
      return {
        stepMs,
        points: addUpPoints(all.map((each) => ({ ...each, at: each.at - (each.at % stepMs) }))),
      }
    },
  },
}

export const addUpPoints = (points: Point[]): Point[] =>
  addUp(points, ['at'], { sum: ['count', 'errors', 'totalMs'], max: ['maxMs'] }).sort(
    (a, b) => a.at - b.at,
  )
