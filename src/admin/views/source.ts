import { idOf } from '../../core/ids.js'
import { watchLoop } from '../../core/life/stalls.js'
import type { Core } from '../../core/recording/core.js'
import { internalOf } from '../../core/recording/internal.js'
import type { MonitorMethods } from '../../monitor/api.js'
import { Survey } from '../local/survey.js'
import { Readings } from '../readings.js'
import type { Source } from './view.js'

const IS_TRANSACTION = 'this is a transaction’s id: use terminate to end it'

/** The admin and the fleet of one monitor share their readings too. */
const sources = new WeakMap<object, Source>()

export function sourceOf(monitor: MonitorMethods, caller: string): Source {
  const core = internalOf(monitor, caller)
  const source = sources.get(core) ?? sharing(localSource(monitor, core))
  sources.set(core, source)
  return source
}

function localSource(monitor: MonitorMethods, core: Core): Source {
  const survey = new Survey(core)
  watchLoop()
  return {
    // Every answer passes through here before it leaves its process.
    async ask(view, query, showValues) {
      const answer = await view.read({ monitor, core, survey, access: { showValues } }, query)
      return { answer: showValues ? answer : view.shown(answer), without: [] }
    },
    async reset() {
      monitor.reset()
      return { outcome: 'reset' }
    },
    cancel: async (id) =>
      [...core.holders.transactions].some((open) => idOf(open) === id)
        ? { outcome: 'not-found', reason: IS_TRANSACTION }
        : monitor.cancel(id),
    async cancelAll(filter) {
      const results = await monitor.cancelAll(filter)
      const cancelled = results.filter(({ outcome }) => outcome === 'cancelled').length
      const left = results.filter(
        ({ outcome }) => outcome === 'failed' || outcome === 'unsupported',
      )
      if (left.length === 0) return { outcome: 'cancelled', cancelled }
      return {
        outcome: 'failed',
        cancelled,
        reason: `${left.length} could not be stopped: ${left[0]?.reason}`,
      }
    },
    terminate: (id) => monitor.terminate(id).finally(() => survey.forget()),
  }
}

/** However many people look, a source is read about as often as for one. Nobody may change a reading. */
export function sharing(source: Source): Source {
  const readings = new Readings()
  const changing = <Result>(action: Promise<Result>) => action.finally(() => readings.clear())
  return {
    ask: (view, query, showValues) =>
      readings.get([view.name, query, showValues], view.keepMs?.(query) ?? 0, () =>
        source.ask(view, query, showValues),
      ),
    reset: () => changing(source.reset()),
    cancel: (id) => changing(source.cancel(id)),
    cancelAll: (filter) => changing(source.cancelAll(filter)),
    terminate: (id) => changing(source.terminate(id)),
  }
}
