import { performance } from 'node:perf_hooks'
import { BoundedCache } from '../../base/bounded-cache.js'
import { type Above, type Site, SiteFinder } from '../life/call-site.js'
import type { Facts, Scope, ScopeObserver } from '../life/facts.js'
import type { Settings } from '../settings.js'

/** A prime, so that a loop of several calls gives each of them its turn. */
const LONG_LOOP = 31
/** For one call of one route. A stack costs as much as all else in a request. */
const STACKS_PER_SECOND = 20
const MAX_BYTES = 200_000

/** With call sites off, takes the stack of those calls that may become a finding. */
export class SiteSampler {
  readonly finder: SiteFinder
  readonly #monitor: symbol
  readonly #step: number
  readonly #taken = new BoundedCache<{ until: number; count: number }>(
    MAX_BYTES,
    (key) => 200 + 2 * key.length,
  )

  constructor(settings: Settings) {
    this.finder = new SiteFinder(settings)
    this.#monitor = settings.monitor
    this.#step = Math.min(settings.threshold, 3)
  }

  /** Whether this monitor looks for findings in a scope. */
  analyses(scope: Scope | undefined): scope is Scope {
    if (scope === undefined || scope.ignoredBy.includes(this.#monitor)) return false
    for (const { monitor } of scope.observers) if (monitor === this.#monitor) return true
    return false
  }

  /** For a tap that sees the statement while the application is on the stack. */
  siteOfStatement({ text, caller: { scope } }: Facts, above: Above): Site | undefined {
    // A transaction with a callback has the site of that.
    if (!this.analyses(scope) || (text.effect === 'begin' && scope.callback)) return undefined
    return text.effect === 'begin' || text.unfiltered
      ? this.finder.find(above)
      : this.siteOfRepeat(scope, text.fingerprint)
  }

  /** Counts a call in its scope. Stacks are dear, so take one at every third call, and at every 31st in a long loop. */
  siteOfRepeat(scope: Scope, key: string): Site | undefined {
    let wanted = false
    for (const observer of scope.observers) {
      if (observer.monitor !== this.#monitor) continue
      wanted = this.#count(observer, key, wanted)
      // A duplicate may be spread over the requests inside another.
      if (observer.around)
        for (const outer of observer.around) wanted = this.#count(outer, key, wanted)
    }
    return wanted ? this.finder.find(this.siteOfRepeat) : undefined
  }

  /** Returns whether the call's stack is wanted: by this observer, or `already` by another. */
  #count(observer: ScopeObserver, key: string, already: boolean): boolean {
    const count = observer.countCall(key)
    // A capture may have a lower threshold than its monitor.
    const step = observer.role === 'capture' ? 2 : this.#step
    if (already || count === 0 || count % (count < LONG_LOOP ? step : LONG_LOOP) !== 0)
      return already
    const { route } = observer
    return route === undefined || this.#mayTake(`${count} ${key} ${route}`)
  }

  #mayTake(key: string): boolean {
    const now = performance.now()
    const taken = this.#taken.get(key)
    if (taken && now < taken.until) return ++taken.count <= STACKS_PER_SECOND
    this.#taken.set(key, { until: now + 1000, count: 1 })
    return true
  }
}
