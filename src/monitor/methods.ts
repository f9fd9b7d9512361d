import type { Core } from '../core/core.js'
import { outcomeOf } from '../core/errors.js'
import { idOf } from '../core/ids.js'
import { currentScope, EMPTY_SCOPE, inScope, nestedScope } from '../core/life/scope.js'
import { statementOf, transactionOf } from '../core/life/views.js'
import { diagnose } from '../core/server/diagnose.js'
import { explain } from '../core/server/explain.js'
import { rememberedSource, sourceOf } from '../core/server/plan-source.js'
import { isTimingOrder, sortTimings, TIMING_ORDERS } from '../core/statistics/shape-stats.js'
import { snapshotOf } from '../core/statistics/snapshot.js'
import { cancel } from '../core/stopping/cancel.js'
import { terminateStatement, terminateTransaction } from '../core/stopping/terminate.js'
import { capture } from '../observers/capture.js'
import { EVENT_NAMES, type Listeners } from '../observers/listeners.js'
import { detectingNPlusOne } from '../observers/n-plus-one.js'
import { DEFAULT_THRESHOLD } from '../observers/repeats.js'
import type { MonitorMethods } from './api.js'
import { atLeast, checkOptions, RUN_RULES, TEXT } from './options.js'
import { watch } from './watch.js'

const NOT_FOUND = { outcome: 'not-found', reason: 'nothing in flight has this id' } as const

export function methodsOf(
  core: Core,
  listeners: Listeners,
  threshold: number | undefined,
): MonitorMethods {
  const { settings, recorder, inFlight, timings, pools } = core
  const { cancelTimeoutMs } = settings

  return {
    timings(by = 'total', options = {}) {
      if (!isTimingOrder(by)) {
        const orders = Object.keys(TIMING_ORDERS).join(', ')
        throw new TypeError(`sql-monitor: timings sorts by one of ${orders}, not ${String(by)}.`)
      }
      checkOptions(options, { limit: atLeast(0) }, 'timings')
      const rows = timings.all().map((shape) => shape.toTiming())
      return sortTimings(rows, by).slice(0, options.limit)
    },
    reset: () => timings.reset(),
    snapshot: () => snapshotOf(timings.all()),
    activity: () => timings.activity.list(),
    inFlight: () =>
      Array.from(inFlight.statements(), (each) => statementOf(each, settings)).sort(
        (a, b) => a.startedAt - b.startedAt,
      ),
    transactions: () => (recorder.closed ? [] : Array.from(inFlight.transactions, transactionOf)),
    pools: () => pools.list(),

    async cancel(id) {
      const execution = inFlight.statement(id)
      return execution
        ? cancel(execution, 'operator', cancelTimeoutMs).catch(outcomeOf)
        : { outcome: 'not-found' }
    },
    async terminate(id) {
      const execution = inFlight.statement(id)
      if (execution) return terminateStatement(execution, cancelTimeoutMs).catch(outcomeOf)
      const transaction = inFlight.transaction(id)
      return transaction
        ? terminateTransaction(
            transaction,
            inFlight.statement(idOf(transaction.last)),
            cancelTimeoutMs,
          ).catch(outcomeOf)
        : { outcome: 'not-found' }
    },
    async diagnose(id) {
      const execution = inFlight.statement(id)
      return execution ? diagnose(execution, inFlight, settings) : { ...NOT_FOUND }
    },
    async explain(target, { showValues = true } = {}) {
      const id = typeof target === 'string' ? target : target?.id
      const execution = inFlight.statement(id)
      const source = execution
        ? sourceOf(execution)
        : (rememberedSource(target) ?? rememberedSource(timings.sample(id)))
      if (source) return explain(source, settings, showValues)
      const reason = 'the statement is not in flight, and its values were not kept'
      return { outcome: 'not-found', reason }
    },

    run(options, fn) {
      checkOptions(options, RUN_RULES, 'run')
      assertFunction(fn, 'run')
      if (recorder.closed) return fn() as never
      const scope = nestedScope(options)
      if (!threshold) return inScope(scope, fn) as never
      const caller = recorder.caller('', undefined, null)
      return detectingNPlusOne(settings, threshold, scope, fn, (finding) =>
        listeners.emitFinding(finding, caller),
      ) as never
    },
    ignore(fn) {
      assertFunction(fn, 'ignore')
      if (recorder.closed) return fn() as never
      const outer = currentScope() ?? EMPTY_SCOPE
      return inScope({ ...outer, ignoredBy: [...outer.ignoredBy, settings.monitor] }, fn) as never
    },
    async capture(fn, options = {}) {
      assertFunction(fn, 'capture')
      checkOptions(options, { threshold: atLeast(2) }, 'capture')
      return capture(settings, fn, options.threshold ?? threshold ?? DEFAULT_THRESHOLD) as never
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
      recorder.close()
    },
  }
}

function assertFunction(value: unknown, method: string): void {
  if (typeof value === 'function') return
  throw new TypeError(`sql-monitor: ${method} needs a function, not ${typeof value}.`)
}
