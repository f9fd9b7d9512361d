import { isPlainObject } from '../base/objects.js'
import {
  atLeast,
  BOOLEAN,
  checkOptions,
  DURATION,
  isDuration,
  type Rule,
  TEXT,
} from '../base/options.js'
import { outcomeOf } from '../core/errors.js'
import { transactionOf } from '../core/life/holders.js'
import { currentScope, EMPTY_SCOPE, inScope } from '../core/life/scope.js'
import { recordOf } from '../core/life/take-record.js'
import { recordBehind, statementOf } from '../core/life/views.js'
import type { Internal } from '../core/recording/internal.js'
import { diagnose, NOT_IN_FLIGHT } from '../core/server/diagnose.js'
import { advise, explain } from '../core/server/explain.js'
import { adviseWorkload, plannable, proposeForShape } from '../core/server/workload.js'
import { selectRoutes, selectShapes } from '../core/statistics/queries.js'
import { isTimingOrder, TIMING_ORDERS } from '../core/statistics/shape-stats.js'
import { snapshotOf } from '../core/statistics/snapshot.js'
import { cancel } from '../core/stopping/cancel.js'
import { cancelAll, isEmptyFilter } from '../core/stopping/cancel-all.js'
import { terminate } from '../core/stopping/terminate.js'
import { KINDS } from '../findings/detectors.js'
import type { Incidents } from '../incidents/incidents.js'
import { EVENT_NAMES, type Listeners } from '../observers/listeners.js'
import { capture } from '../records/capture.js'
import type { MergedFindings } from '../records/merged-findings.js'
import type { RecentErrors } from '../records/recent-errors.js'
import type { RequestStore } from '../records/request-store.js'
import type { MonitorMethods } from './api.js'
import { RUN_RULES } from './options.js'
import { RANGE_RULES, selectionIn } from './time-range.js'
import { watch } from './watch.js'

/** All that one monitor's methods work on. */
export interface Parts {
  readonly core: Internal
  readonly listeners: Listeners
  readonly requests: RequestStore
  readonly errors: RecentErrors
  readonly merged: MergedFindings
  readonly incidents: Incidents | undefined
}

const LIMIT = atLeast(0)
const KIND: Rule = [`one of ${KINDS.join(', ')}`, (kind: string) => KINDS.includes(kind)]
const AGE: Rule = ['a number of milliseconds, 0 or more', isDuration]

export function methodsOf(parts: Parts): MonitorMethods {
  const { core, listeners, requests, errors, merged, incidents } = parts
  const { settings, recorder, inFlight, holders, timings, routes, pools, openScope } = core
  const { cancelTimeoutMs, threshold } = settings
  const recordFor = (target: string | { readonly id: string }) => {
    const id = typeof target === 'string' ? target : target?.id
    const execution = inFlight.statement(id)
    if (execution) return recordOf(execution, settings)
    const kept = () => [timings.sample(id), requests.record(id), errors.record(id)]
    return recordBehind(target)?.values
      ? recordBehind(target)
      : kept().find((record) => record?.values)
  }

  return {
    timings(by = 'total', options = {}) {
      if (!isTimingOrder(by)) {
        const orders = Object.keys(TIMING_ORDERS).join(', ')
        throw new TypeError(`sql-monitor: timings sorts by one of ${orders}, not ${String(by)}.`)
      }
      checkOptions(options, { limit: LIMIT, ...RANGE_RULES, route: TEXT }, 'timings')
      const selection = { ...selectionIn(options), route: options.route }
      return selectShapes(core, selection, by, options.limit).map((shape) => shape.toTiming())
    },
    routes(options = {}) {
      checkOptions(options, RANGE_RULES, 'routes')
      requests.endIdle()
      return selectRoutes(core, selectionIn(options)).map(({ histogram: _, ...route }) => route)
    },
    requests(options = {}) {
      checkOptions(
        options,
        { route: TEXT, id: TEXT, limit: LIMIT, statements: BOOLEAN },
        'requests',
      )
      return requests.list(options)
    },
    findings(options = {}) {
      checkOptions(options, { kind: KIND, route: TEXT, limit: LIMIT }, 'findings')
      requests.endIdle()
      return merged.list(options)
    },
    errors(options = {}) {
      checkOptions(options, { limit: LIMIT }, 'errors')
      return errors.list(options.limit)
    },
    reset() {
      for (const table of [timings, routes]) table.reset()
      for (const list of [requests, errors, merged]) list.clear()
    },
    snapshot: () => snapshotOf(selectShapes(core, {})),
    activity: () => timings.activity.list(),
    inFlight(given) {
      // It took no argument at first, so a caller may pass one by accident, as `then` does.
      const options = isPlainObject(given) ? given : {}
      checkOptions(options, { limit: LIMIT }, 'inFlight')
      return inFlight
        .statements(options.limit as number | undefined)
        .map((execution) => statementOf(recordOf(execution, settings), settings))
        .sort((a, b) => a.startedAt - b.startedAt)
    },
    transactions: () => (recorder.closed ? [] : Array.from(holders.transactions, transactionOf)),
    pools: () => pools.list(),
    connections: () => (recorder.closed ? [] : holders.connections()),
    incidents(options = {}) {
      checkOptions(options, { limit: LIMIT }, 'incidents')
      return incidents?.list().slice(0, options.limit) ?? []
    },

    async cancel(id) {
      const execution = inFlight.statement(id)
      return execution
        ? cancel(execution, 'operator', cancelTimeoutMs).catch(outcomeOf)
        : { outcome: 'not-found' }
    },
    async cancelAll(filter = {}) {
      checkOptions(filter, { route: TEXT, fingerprint: TEXT, olderThanMs: AGE }, 'cancelAll')
      if (isEmptyFilter(filter))
        throw new TypeError('sql-monitor: cancelAll needs "route", "fingerprint" or "olderThanMs".')
      return cancelAll(inFlight, filter, cancelTimeoutMs)
    },
    terminate: (id) => terminate(core, id, cancelTimeoutMs).catch(outcomeOf),
    async diagnose(id) {
      const execution = inFlight.statement(id)
      return execution ? diagnose(execution, core) : { ...NOT_IN_FLIGHT }
    },
    async explain(target, options = {}) {
      checkOptions(
        options,
        { showValues: BOOLEAN, analyze: BOOLEAN, timeoutMs: DURATION },
        'explain',
      )
      return explain(recordFor(target), settings, options)
    },
    async advise(target, options = {}) {
      checkOptions(options, { showValues: BOOLEAN }, 'advise')
      return advise(recordFor(target), settings, options)
    },
    async adviseAll(options = {}) {
      checkOptions(options, { ...RANGE_RULES, route: TEXT, limit: LIMIT }, 'adviseAll')
      const all = selectShapes(core, { ...selectionIn(options), route: options.route })
      const shapes = plannable(
        all.map((each) => each.toTiming()),
        options.limit,
      )
      return adviseWorkload(shapes, settings, ({ fingerprint }) =>
        proposeForShape(core, fingerprint, true),
      )
    },

    run(options, fn) {
      checkOptions(options, RUN_RULES, 'run')
      assertFunction(fn, 'run')
      const scope = openScope(options)
      return (scope ? scope.run(fn) : fn()) as never
    },
    ignore(fn) {
      assertFunction(fn, 'ignore')
      if (recorder.closed) return fn() as never
      const outer = currentScope() ?? EMPTY_SCOPE
      const ignoredBy = [...new Set(outer.ignoredBy).add(settings.monitor)]
      return inScope({ ...outer, ignoredBy }, fn) as never
    },
    async capture(fn, options = {}) {
      assertFunction(fn, 'capture')
      checkOptions(options, { threshold: atLeast(2) }, 'capture')
      return capture(settings, fn, options.threshold ?? threshold) as never
    },

    on(event, listener) {
      if (!EVENT_NAMES.includes(event)) {
        const names = EVENT_NAMES.join(', ')
        throw new TypeError(`sql-monitor: the events are ${names}; there is no ${String(event)}.`)
      }
      assertFunction(listener, 'on')
      return recorder.closed ? () => {} : listeners.add(event, { listener })
    },
    watch(target, options = {}) {
      checkOptions(options, { name: TEXT }, 'watch')
      watch(recorder, target, options.name)
      return target
    },
    close() {
      listeners.clear()
      incidents?.close()
      recorder.close()
    },
  }
}

function assertFunction(value: unknown, method: string): void {
  if (typeof value === 'function') return
  throw new TypeError(`sql-monitor: ${method} needs a function, not ${typeof value}.`)
}
