import type { Core } from '../../core/core.js'
import { statementOf } from '../../core/life/views.js'
import { MINUTE_MS } from '../../core/statistics/minutes.js'
import {
  type Selection,
  selectRoutes,
  selectShapes,
  shapesIn,
  visitShapes,
} from '../../core/statistics/queries.js'
import type { MonitorMethods } from '../../monitor/api.js'
import { briefStatement } from '../brief.js'
import { writerOf } from '../history/writer.js'
import { briefShape, ranksOf } from '../shapes.js'
import type { Point, Range, Reads } from '../source.js'
import { hideRequest, hideStatement, hideTiming } from './hide.js'

type Readers = {
  [Name in keyof Reads]: (query: Reads[Name][0], showValues: boolean) => Reads[Name][1][]
}

export function readersOf(monitor: MonitorMethods, core: Core): Readers {
  const selectionOf = ({ lastMs, route, written }: Range, only?: string[]): Selection => ({
    since: lastMs && Date.now() - lastMs,
    route,
    only: only && new Set(only),
    afterMinute: written?.[writerOf(core)],
  })
  return {
    ranks: (query) => ranksOf(shapesIn(core, selectionOf(query)), query),
    shapes(query, showValues) {
      const rows = selectShapes(core, selectionOf(query, query.fingerprints)).map((shape) =>
        shape.toSnapshot(),
      )
      if (!showValues) rows.forEach(hideTiming)
      return query.brief ? rows.map(briefShape) : rows
    },
    series(query) {
      const points: Point[] = []
      visitShapes(core, selectionOf(query, [query.fingerprint]), (_, minute, figures) => {
        const { count, errors, totalMs, maxMs } = figures
        points.push({ at: minute * MINUTE_MS, count, errors, totalMs, maxMs })
      })
      return points
    },
    routes(query) {
      // Only this also files the requests that have gone idle.
      monitor.requests({ limit: 0 })
      return selectRoutes(core, selectionOf(query).since)
    },
    requests({ route, id, limit }, showValues) {
      const requests = monitor.requests({ route, id, limit, statements: id !== undefined })
      if (!showValues) requests.forEach(hideRequest)
      for (const finding of id === undefined ? requests.flatMap(({ nPlusOne }) => nPlusOne) : []) {
        finding.sample = briefStatement(finding.sample)
        finding.sql = finding.sample.shape
      }
      return requests
    },
    errors({ limit }, showValues) {
      const errors = monitor.errors({ limit })
      if (!showValues) errors.forEach(hideStatement)
      return errors
    },
    statement({ id }, showValues) {
      const execution = core.inFlight.statement(id)
      const statements = execution ? [statementOf(execution, core.settings)] : []
      if (!showValues) statements.forEach(hideStatement)
      return statements
    },
  }
}
