import { performance } from 'node:perf_hooks'
import { epochOf, wallClock } from '../../core/clock.js'
import { nextSerial } from '../../core/ids.js'
import type { Facts, Scope, ScopeObserver } from '../../core/life/facts.js'
import type { Settings } from '../../core/settings.js'
import { outcomeOf } from '../../core/statistics/observer.js'
import type { Outcome } from '../../core/statistics/outcome.js'
import type { Routes } from '../../core/statistics/routes.js'
import type { Tags } from '../../core/types.js'
import { Loops } from '../loops.js'
import { boundedStatementOf, boundedTags, boundedText, KeptStatement, sizeOfTags } from './kept.js'
import type { Endless, RequestStore, Served } from './store.js'

const MAX_STATEMENTS = 200
const MAX_BYTES = 300_000
const MAX_FINDINGS = 10
const OVERHEAD = 500

export interface RequestParts {
  readonly settings: Settings
  readonly routes: Routes
  readonly requests: RequestStore
  readonly threshold: number
}

/** What a request gathers until it and its statements have ended. */
interface Gathered {
  readonly kept: KeptStatement[]
  readonly loops: Loops
  /** They are counted for its route once that is known. */
  readonly uncounted: Outcome[]
}

/** Follows one request. Work that outlives it still counts for its route, but is not added to it. */
export class OpenRequest implements ScopeObserver, Endless {
  readonly monitor: symbol
  readonly #parts: RequestParts
  readonly #scope: Scope
  readonly #serial = nextSerial()
  readonly #startedAt = performance.now()
  #activeAt = this.#startedAt
  /** The statements that start from this serial on come after its end. */
  #endSerial = Number.POSITIVE_INFINITY
  #durationMs: number | undefined
  #gathered: Gathered | undefined
  #route: string | undefined
  #endless = false
  #running = 0
  #bytes = OVERHEAD
  #count = 0
  #errors = 0
  #sqlMs = 0
  #waitMs = 0

  constructor(parts: RequestParts, scope: Scope) {
    this.monitor = parts.settings.monitor
    this.#parts = parts
    this.#scope = scope
    if (!scope.lateRoute) this.#route = this.#routeNow()
    const sampleOf = (facts: Facts) => boundedStatementOf(facts, parts.settings).statement
    this.#gathered = { kept: [], loops: new Loops(parts.threshold, sampleOf), uncounted: [] }
  }

  get role() {
    return this.#durationMs === undefined ? ('request' as const) : undefined
  }

  get idleMs(): number {
    return this.#running > 0 ? 0 : performance.now() - this.#activeAt
  }

  started(facts: Facts): void {
    if (!this.#gathered || facts.serial > this.#endSerial) return
    this.#running++
    const { kept } = this.#gathered
    if (kept.length < MAX_STATEMENTS && this.#bytes < MAX_BYTES) kept.push(new KeptStatement(facts))
  }

  ended(facts: Facts): void {
    const outcome = outcomeOf(facts)
    const gathered = this.#gathered
    if (this.#route !== undefined) this.#parts.routes.addStatement(this.#route, outcome, outcome.at)
    else if (gathered && gathered.uncounted.push(outcome) >= MAX_STATEMENTS) this.#settleRoute()
    if (!gathered || facts.serial > this.#endSerial) return

    this.#count++
    this.#sqlMs += outcome.durationMs
    this.#waitMs += outcome.waitMs
    this.#activeAt = outcome.endedAt
    if (outcome.failed) this.#errors++
    this.#keep(facts, gathered.kept)
    if (gathered.loops.isOwnCall(facts)) gathered.loops.add(facts)
    if (--this.#running === 0 && this.#durationMs !== undefined) this.#file()
  }

  /** A middleware's `next()` returns at once. Such a request lasts until its last statement. */
  neverEnds(): void {
    this.#endless = true
    this.#parts.requests.addEndless(this)
  }

  end(): void {
    if (this.#durationMs !== undefined) return
    this.#durationMs = (this.#endless ? this.#activeAt : performance.now()) - this.#startedAt
    this.#endSerial = nextSerial()
    this.#settleRoute()
    if (this.#running === 0) this.#file()
  }

  served(): Served {
    const route = this.#route ?? this.#routeNow()
    const tags = othersIn(this.#scope.tags)
    const nPlusOne = this.#gathered?.loops.findings('reads').slice(0, MAX_FINDINGS) ?? []
    // A sample holds its text three times over, and its values.
    const samples = nPlusOne.reduce(
      (sum, { sample }) => sum + 8 * (sample.sql.length + sample.filledSql.length),
      0,
    )
    return {
      serial: this.#serial,
      bytes: this.#bytes + 2 * route.length + sizeOfTags(tags) + samples,
      kept: this.#gathered?.kept ?? [],
      route,
      tags,
      startedAt: epochOf(this.#startedAt),
      durationMs: this.#durationMs ?? this.#activeAt - this.#startedAt,
      sqlMs: this.#sqlMs,
      waitMs: this.#waitMs,
      statementCount: this.#count,
      errors: this.#errors,
      nPlusOne,
    }
  }

  #keep(facts: Facts, all: KeptStatement[]): void {
    let at = all.length - 1
    while (at >= 0 && all[at]?.serial !== facts.serial) at--
    const kept = all[at]
    if (!kept) return
    if (this.#bytes >= MAX_BYTES) {
      all.splice(at, 1)
      return
    }
    const known = keepsText(all, facts.text)
    kept.end(facts, this.#parts.settings, this.#scope.tags)
    this.#bytes += kept.bytes + (known ? 0 : (kept.text?.bytes ?? 0))
  }

  #routeNow(): string {
    const { tags, lateRoute } = this.#scope
    const route = String(tags.route ?? lateRoute?.())
    return this.#parts.routes.nameOf(route) ?? boundedText(route)
  }

  #settleRoute(): void {
    this.#route ??= this.#routeNow()
    const now = wallClock()
    for (const outcome of this.#gathered?.uncounted.splice(0) ?? []) {
      this.#parts.routes.addStatement(this.#route, outcome, now)
    }
  }

  #file(): void {
    const served = this.served()
    this.#gathered = undefined
    this.#parts.routes.addRequest(
      served.route,
      served.sqlMs,
      served.nPlusOne.length > 0,
      wallClock(),
    )
    this.#parts.requests.add(served)
  }
}

function keepsText(all: readonly KeptStatement[], text: Facts['text']): boolean {
  for (const each of all) if (each.text === text) return true
  return false
}

const NO_TAGS: Tags = {}

function othersIn(tags: Tags): Tags {
  for (const name in tags) if (name !== 'route') return boundedTags(tags)
  return NO_TAGS
}
