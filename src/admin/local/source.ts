import type { Core } from '../../core/core.js'
import type { MonitorMethods } from '../../monitor/api.js'
import { internalOf } from '../../monitor/internal.js'
import { sharing } from '../sharing.js'
import type { Source } from '../source.js'
import { Backlog } from './backlog.js'
import { glanceAt } from './glance.js'
import { hideBlocker, hideStatement, hideTiming, hideTransaction } from './hide.js'
import { watchLoop } from './loop-delay.js'
import { readersOf } from './reads.js'
import { Survey } from './survey.js'

const IS_TRANSACTION = 'this is a transaction’s id: use terminate to end it'

/** The admin and the fleet of one monitor share their readings too. */
const sources = new WeakMap<object, Source>()

export function sourceOf(monitor: MonitorMethods, caller: string): Source {
  const { core } = internalOf(monitor, caller)
  const source = sources.get(core) ?? sharing(create(monitor, core))
  sources.set(core, source)
  return source
}

function create(monitor: MonitorMethods, core: Core): Source {
  const survey = new Survey(core)
  const backlog = new Backlog(core.inFlight)
  const readers = readersOf(monitor, core)
  const loopDelay = watchLoop()
  return {
    async overview(showValues, withStatements = true) {
      const statements = withStatements ? monitor.inFlight() : []
      const transactions = monitor.transactions()
      if (!showValues) {
        statements.forEach(hideStatement)
        transactions.forEach(hideTransaction)
      }
      const [pools, activity] = [monitor.pools(), monitor.activity()]
      return { statements, transactions, pools, activity, members: [] }
    },
    glance: async (limit, showValues) => ({
      ...glanceAt(core, backlog, await survey.latest(), limit, showValues),
      pools: monitor.pools(),
      activity: monitor.activity(),
      loopDelay: loopDelay(),
      members: [],
    }),
    async snapshot(showValues) {
      const snapshot = monitor.snapshot()
      if (!showValues) snapshot.timings.forEach(hideTiming)
      return snapshot
    },
    read: async (name, query, showValues) => ({
      items: readers[name](query, showValues),
      without: [],
    }),
    async reset() {
      monitor.reset()
      return { outcome: 'reset' }
    },
    cancel: async (id) =>
      core.inFlight.transaction(id)
        ? { outcome: 'not-found', reason: IS_TRANSACTION }
        : monitor.cancel(id),
    terminate: (id) => monitor.terminate(id).finally(() => survey.forget()),
    async diagnose(id, showValues) {
      const diagnosis = await survey.diagnose(id)
      if (diagnosis.outcome === 'ok' && !showValues) diagnosis.blockers.forEach(hideBlocker)
      return diagnosis
    },
    explain: (id, showValues) => monitor.explain(id, { showValues }),
    advise: (id, showValues) => monitor.advise(id, { showValues }),
  }
}
