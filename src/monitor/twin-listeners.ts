import { framesBelow } from '../core/life/frames.js'
import type { MonitorMethods } from './api.js'
import { type Place, placeOf } from './listener-place.js'

interface Subscription {
  readonly evaluation: object
  readonly event: string
  readonly place: Place | undefined
  readonly source: string
  readonly unsubscribe: () => void
}

const UNMAPPED =
  'two bundles add listeners that look alike, and no source map says whether they are the same one. ' +
  'Both are kept. If one hears each statement twice, add it in instrumentation.js, which runs once.'

/** A minifier renames variables in each bundle, but not properties. */
const withoutNames = (source: string) => source.replace(/(?<![.\w$])[A-Za-z_$][\w$]*|\s+/g, '')

/** `undefined` for look-alikes in two files, of which nothing says where they come from. */
function areTwins(a: Subscription, b: Subscription): boolean | undefined {
  const [here, there] = [a.place, b.place]
  if (a.evaluation === b.evaluation || a.event !== b.event || !here || !there) return false
  const alike = withoutNames(a.source) === withoutNames(b.source)
  if (here.file !== there.file) return alike && !(here.mapped && there.mapped) ? undefined : false
  const samePosition = here.position === there.position
  // An edit has changed the listener or moved it. Nothing shows what a bound function does.
  if (here.version !== there.version)
    return samePosition || (alike && !a.source.includes('[native code]'))
  // A helper may add the listeners of several modules.
  const sameListener = here.script === there.script ? a.source === b.source : alike
  return samePosition && sameListener && here.via === there.via
}

/** A module that is evaluated again adds its listeners again. Each replaces its older twin, if that is sure. */
export class TwinListeners {
  readonly #subscriptions = new Set<Subscription>()

  /** The `on` of one call of `sqlMonitor`. */
  subscriber(
    subscribe: MonitorMethods['on'],
    warn: (message: string) => void,
  ): MonitorMethods['on'] {
    const evaluation = {}
    const on: MonitorMethods['on'] = (event, listener) => {
      const stop = subscribe(event, listener)
      const added: Subscription = {
        evaluation,
        event,
        place: placeOf(framesBelow(on, 2)),
        source: Function.prototype.toString.call(listener),
        unsubscribe: () => {
          this.#subscriptions.delete(added)
          stop()
        },
      }
      const older = Array.from(this.#subscriptions)
      const answers = older.map((each) => areTwins(added, each))
      if (answers.includes(true)) older[answers.indexOf(true)]?.unsubscribe()
      else if (answers.includes(undefined) && process.env.NEXT_RUNTIME) warn(UNMAPPED)
      this.#subscriptions.add(added)
      return added.unsubscribe
    }
    return on
  }
}
