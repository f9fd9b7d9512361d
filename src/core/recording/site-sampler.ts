import { performance } from 'node:perf_hooks'
import { BoundedCache } from '../../base/bounded-cache.js'
import { offsetOf } from '../../sql/paging.js'
import { type Above, type Site, SiteFinder } from '../life/call-site.js'
import type { Facts, Scope, ScopeObserver } from '../life/facts.js'
import type { Settings } from '../settings.js'

/** With more calls than this, a shape is in a loop, whichever lines make them. */
export const MAX_LINES = 20
/** For the second call of one kind in one route, for its third, and so on. A stack costs as much as all else in a request. */
const STACKS_PER_SECOND = 20
/** For all those after `MAX_LINES` together. */
const LATE_STACKS_PER_SECOND = 1000
/** So many scopes have the stack of their first call of a kind, since only its result may show a fault. */
const FIRST_SCOPES = 20
/** An offset or a count of values from which a statement is worth a stack. */
export const LARGE = 1000
/** Enough to reach the loop above a helper. */
const FRAMES = 16
const MAX_BYTES = 300_000

type Sites = readonly (Site | undefined)[]

const cache = <Value>(bytes: number) =>
  new BoundedCache<Value>(MAX_BYTES, (key) => bytes + 2 * key.length)

/** With call sites off, takes the stack of those calls that may become a finding. */
export class SiteSampler {
  readonly finder: SiteFinder
  readonly #monitor: symbol
  readonly #taken = cache<{ until: number; count: number }>(100)
  readonly #scopes = cache<{ count: number }>(50)
  /** The routes that have had a finding with no line. Absent while there is none. */
  #wanting: BoundedCache<true> | undefined
  readonly #usual = cache<Sites>(800)

  constructor(settings: Settings) {
    this.finder = new SiteFinder(settings)
    this.#monitor = settings.monitor
  }

  /** Whether this monitor looks for findings in a scope. */
  analyses(scope: Scope | undefined): scope is Scope {
    if (scope === undefined || scope.ignoredBy.includes(this.#monitor)) return false
    for (const { monitor } of scope.observers) if (monitor === this.#monitor) return true
    return false
  }

  /** For a tap that sees the statement while the application is on the stack. */
  siteOfStatement({ text, values, caller: { scope } }: Facts, above: Above): Site | undefined {
    // A transaction with a callback has the site of that.
    if (!this.analyses(scope) || (text.effect === 'begin' && scope.callback)) return undefined
    const isLarge =
      (Array.isArray(values) && values.length >= LARGE) || offsetOf(text.paging, values) >= LARGE
    return text.effect === 'begin' || text.unfiltered || isLarge
      ? this.finder.find(above, FRAMES)
      : this.siteOfCall(scope, text.fingerprint, above)
  }

  /** Counts a call in its scope. Calls of one kind have one `key`. */
  siteOfCall(scope: Scope, key: string, above: Above = this.siteOfCall): Site | undefined {
    let wanted = false
    for (const observer of scope.observers) {
      if (observer.monitor !== this.#monitor) continue
      wanted = this.#count(observer, key, wanted)
      // A duplicate may be spread over the requests inside another.
      if (observer.around)
        for (const outer of observer.around) wanted = this.#count(outer, key, wanted)
    }
    return wanted ? this.finder.find(above, FRAMES) : undefined
  }

  /** One statement of this route was a finding, and had no stack. From now on its first calls have one too. */
  lacksLine(route: string): void {
    this.#wanting ??= cache(50)
    this.#wanting.set(route, true)
  }

  /**
   * Takes the sites of one request's calls of a shape. If a busy route has lost some, it returns those of the
   * last request that had all. Without them, calls from three lines would look like a loop.
   */
  recall(route: string, fingerprint: string, sites: Sites): Sites | undefined {
    if (sites.length > MAX_LINES) return undefined
    const key = `${sites.length} ${fingerprint} ${route}`
    const usual = this.#usual.get(key)
    if (sites.includes(undefined, 1)) return usual?.length ? usual : undefined
    const ways = new Set(sites.slice(1).map((site) => `${site?.at} ${site?.callers}`))
    const differ = ways.size > 1 || (sites[0] ?? sites[1])?.at !== sites[1]?.at
    if (differ || usual) this.#usual.set(key, differ ? sites : [])
    return undefined
  }

  /** Returns whether the call's stack is wanted: by this observer, or `already` by another. */
  #count(observer: ScopeObserver, key: string, already: boolean): boolean {
    const count = observer.countCall(key)
    if (already || count === 0) return already
    if (observer.role === 'capture' || (count === 1 && this.#isNew(key))) return true
    if (count === 1 && !this.#wanting) return false
    const { route = '' } = observer
    if (count === 1 && !this.#wanting?.get(route)) return false
    return count > MAX_LINES
      ? this.#mayTake(`${key} ${route}`, LATE_STACKS_PER_SECOND)
      : this.#mayTake(`${count} ${key} ${route}`, STACKS_PER_SECOND)
  }

  #isNew(key: string): boolean {
    const scopes = this.#scopes.get(key) ?? this.#scopes.set(key, { count: 0 })
    return scopes.count < FIRST_SCOPES && ++scopes.count > 0
  }

  #mayTake(key: string, perSecond: number): boolean {
    const now = performance.now()
    const taken = this.#taken.get(key)
    if (taken && now < taken.until) return ++taken.count <= perSecond
    this.#taken.set(key, { until: now + 1000, count: 1 })
    return true
  }
}
