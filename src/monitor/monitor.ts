import { outcomeOf } from '../core/errors.js'
import { serialOf } from '../core/ids.js'
import { currentScope, EMPTY_SCOPE, inScope, nestedScope } from '../core/life/scope.js'
import { statementOf, transactionOf } from '../core/life/views.js'
import { Recorder } from '../core/recorder.js'
import { diagnose } from '../core/server/diagnose.js'
import { explain } from '../core/server/explain.js'
import { rememberedSource, sourceOf } from '../core/server/plan-source.js'
import { isTimingOrder, sortTimings, TIMING_ORDERS } from '../core/statistics/shape-stats.js'
import { snapshotOf } from '../core/statistics/snapshot.js'
import { cancel, terminateStatement, terminateTransaction } from '../core/stopping/cancel.js'
import { RECORDER } from '../drivers/watchers.js'
import { capture } from '../observers/capture.js'
import { EVENT_NAMES } from '../observers/listeners.js'
import { attachLog } from '../observers/log.js'
import { detectingNPlusOne } from '../observers/n-plus-one.js'
import { DEFAULT_THRESHOLD } from '../observers/repeats.js'
import { extendPrisma } from '../orms/prisma/attach.js'
import type { MonitorMethods } from './api.js'
import {
  atLeast,
  checkOptions,
  type MonitorOptions,
  RUN_RULES,
  settingsOf,
  TEXT,
} from './options.js'
import { watch } from './watch.js'

const NOT_FOUND = { outcome: 'not-found', reason: 'nothing in flight has this id' } as const

/** A function, for `prisma.$extends`, that has the monitor's methods and those of `plugin`. */
export function createMonitor(options: MonitorOptions, plugin: (recorder: Recorder) => object) {
  const recorder = new Recorder(settingsOf(options))
  if (options.enabled === false) recorder.close()
  else if (options.log) attachLog(recorder, options.log)
  const threshold = options.nPlusOne === true ? DEFAULT_THRESHOLD : options.nPlusOne || undefined

  const monitor = (client: unknown): unknown => extendPrisma(client, monitor, recorder)
  Object.defineProperty(monitor, RECORDER, { value: recorder })
  Object.assign(monitor, methodsOf(recorder, threshold), plugin(recorder))
  // V8 has made a hash table of it by now, which each statement would search. A prototype stays fast.
  Object.setPrototypeOf({}, monitor)
  return monitor as unknown as MonitorMethods
}

function methodsOf(recorder: Recorder, threshold: number | undefined): MonitorMethods {
  const find = <Item extends { serial: number }>(items: Iterable<Item>, id: unknown) => {
    const serial = serialOf(id)
    for (const item of items) if (item.serial === serial) return item
    return undefined
  }
  const running = (id: unknown) => find(recorder.inFlight(), id)

  return {
    timings(by = 'total', options = {}) {
      if (!isTimingOrder(by)) {
        const orders = Object.keys(TIMING_ORDERS).join(', ')
        throw new TypeError(`sql-monitor: timings sorts by one of ${orders}, not ${String(by)}.`)
      }
      checkOptions(options, { limit: atLeast(0) }, 'timings')
      const timings = recorder.timings.all().map((shape) => shape.toTiming())
      return sortTimings(timings, by).slice(0, options.limit)
    },
    reset: () => recorder.timings.reset(),
    snapshot: () => snapshotOf(recorder.timings.all()),
    activity: () => recorder.timings.activity.list(),
    inFlight: () =>
      Array.from(recorder.inFlight(), statementOf).sort((a, b) => a.startedAt - b.startedAt),
    transactions: () => (recorder.closed ? [] : Array.from(recorder.transactions, transactionOf)),
    pools: () => recorder.pools.list(),

    async cancel(id) {
      const execution = running(id)
      return execution ? cancel(execution, 'operator').catch(outcomeOf) : { outcome: 'not-found' }
    },
    async terminate(id) {
      const execution = running(id)
      if (execution) return terminateStatement(execution).catch(outcomeOf)
      const transaction = find(recorder.transactions, id)
      return transaction
        ? terminateTransaction(transaction).catch(outcomeOf)
        : { outcome: 'not-found' }
    },
    async diagnose(id) {
      const execution = running(id)
      return execution ? diagnose(execution) : { ...NOT_FOUND }
    },
    async explain(target, { showValues = true } = {}) {
      const id = typeof target === 'string' ? target : target?.id
      const execution = running(id)
      const source = execution
        ? sourceOf(execution)
        : (rememberedSource(target) ?? rememberedSource(recorder.timings.sample(id)))
      if (source) return explain(recorder, source, showValues)
      const reason = 'the statement is not in flight, and its values were not kept'
      return { outcome: 'not-found', reason }
    },

    run(options, fn) {
      checkOptions(options, RUN_RULES, 'run')
      assertFunction(fn, 'run')
      if (recorder.closed) return fn() as never
      const scope = nestedScope(options)
      return (
        threshold ? detectingNPlusOne(recorder, threshold, scope, fn) : inScope(scope, fn)
      ) as never
    },
    ignore(fn) {
      assertFunction(fn, 'ignore')
      if (recorder.closed) return fn() as never
      const outer = currentScope() ?? EMPTY_SCOPE
      return inScope({ ...outer, ignoredBy: [...outer.ignoredBy, recorder] }, fn) as never
    },
    async capture(fn, options = {}) {
      assertFunction(fn, 'capture')
      checkOptions(options, { threshold: atLeast(2) }, 'capture')
      return capture(recorder, fn, options.threshold ?? threshold ?? DEFAULT_THRESHOLD) as never
    },

    on(event, listener) {
      if (!EVENT_NAMES.includes(event)) {
        const names = EVENT_NAMES.join(', ')
        throw new TypeError(`sql-monitor: the events are ${names}; there is no ${String(event)}.`)
      }
      assertFunction(listener, 'on')
      return recorder.closed ? () => {} : recorder.listeners.add(event, { listener })
    },
    watch(target, options = {}) {
      checkOptions(options, { name: TEXT }, 'watch')
      watch(recorder, target, options.name)
      return target
    },
    close: () => recorder.close(),
  }
}

function assertFunction(value: unknown, method: string): void {
  if (typeof value === 'function') return
  throw new TypeError(`sql-monitor: ${method} needs a function, not ${typeof value}.`)
}
