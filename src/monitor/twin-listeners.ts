import { framesBelow } from '../core/life/frames.js'
import type { MonitorMethods } from './api.js'

interface Subscription {
  readonly evaluation: object
  readonly event: string
  readonly file: string
  readonly position: string
  readonly source: string
  readonly unsubscribe: () => void
}

/** A minifier renames variables in each bundle, but not properties. */
const withoutNames = (source: string) => source.replace(/(?<![.\w$])[A-Za-z_$][\w$]*|\s+/g, '')

function areTwins(a: Subscription, b: Subscription): boolean {
  if (a.evaluation === b.evaluation || a.event !== b.event) return false
  const bound = a.source.includes('[native code]')
  if (a.file === b.file) return a.position === b.position || (!bound && a.source === b.source)
  // Nothing shows what a bound function does, and it is better heard twice than dropped.
  return !bound && withoutNames(a.source) === withoutNames(b.source)
}

/** A module that is evaluated again adds its listeners again. Each then replaces its older twin. */
export class TwinListeners {
  readonly #subscriptions = new Set<Subscription>()

  /** The `on` of one call of `sqlMonitor`. */
  subscriber(subscribe: MonitorMethods['on']): MonitorMethods['on'] {
    const evaluation = {}
    const on: MonitorMethods['on'] = (event, listener) => {
      const stop = subscribe(event, listener)
      const [frame] = framesBelow(on, 1)
      const added: Subscription = {
        evaluation,
        event,
        // A reloaded module's address has a new query.
        file: frame?.getFileName()?.replace(/\?.*/, '') ?? '',
        position: `${frame?.getLineNumber()}:${frame?.getColumnNumber()}`,
        source: Function.prototype.toString.call(listener),
        unsubscribe: () => {
          this.#subscriptions.delete(added)
          stop()
        },
      }
      Array.from(this.#subscriptions)
        .find((each) => areTwins(added, each))
        ?.unsubscribe()
      this.#subscriptions.add(added)
      return added.unsubscribe
    }
    return on
  }
}
