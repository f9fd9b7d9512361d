import { performance } from 'node:perf_hooks'
import { wallClock } from '../base/clock.js'
import { idOf, nextSerial } from '../core/ids.js'
import type { Facts, Scope } from '../core/life/facts.js'
import { EMPTY_SCOPE } from '../core/life/scope.js'
import type { Settings } from '../core/settings.js'
import { outcomeOf } from '../core/statistics/observer.js'
import type { Outcome } from '../core/statistics/outcome.js'
import type { Routes } from '../core/statistics/routes.js'
import type { Finding, Tags } from '../core/types.js'
import type { Counts, Detector, Found } from '../findings/detector.js'
import { boundedTags, boundedText, KeptStatement, sizeOfTags } from './kept.js'
import { KeptSample, sizeOfFinding, wholeFinding } from './kept-sample.js'
import { keyOf, type MergedFindings, type Source } from './merged-findings.js'
import { type Announce, type Brief, isOwnCall, ScopeRecord } from './record.js'
import type { Endless, RequestStore, Served } from './request-store.js'

const MAX_STATEMENTS = 200
const MAX_BYTES = 300_000
const MAX_FINDINGS = 10
const OVERHEAD = 500

export interface RequestParts extends Brief {
  readonly settings: Settings
  readonly routes: Routes
  readonly requests: RequestStore
  readonly merged: MergedFindings
}

/** The record of a scope with a route. Work that outlives it counts for the route, but is not added to it. */
export class OpenRequest extends ScopeRecord implements Endless, Source {
  readonly #parts: RequestParts
  readonly serial = nextSerial()
  piece = this.serial
  readonly #startedAt = performance.now()
  #scope = EMPTY_SCOPE
  #activeAt = this.#startedAt
  #durationMs: number | undefined
  /** In the order they started. */
  #kept: KeptStatement[] = []
  /** The calls that detectors which have not started yet would have to see, in the order they ended. */
  #calls: KeptStatement[] = []
  #route: string | undefined
  /** The outcomes that wait for the framework to settle on a route. */
  #uncounted: Outcome[] | undefined
  #bytes = OVERHEAD
  /** The keys of the findings in its earlier pieces. */
  #earlier: Set<string> | undefined
  #hadNPlusOne = false
  #omitted = false
  #count = 0
  #errors = 0
  #sqlMs = 0
  #waitMs = 0

  constructor(parts: RequestParts, announce: Announce | undefined) {
    super(parts, announce)
    this.#parts = parts
  }

  override get isRequest(): boolean {
    return this.open
  }

  override get done(): boolean {
    return false
  }

  get idleMs(): number {
    return this.running > 0 ? 0 : performance.now() - this.#activeAt
  }

  get ranSql(): boolean {
    return this.#count + this.running > 0
  }

  /** Leaves the request out of the routes and of the kept requests. */
  omit(): void {
    this.#omitted = true
  }

  /** Call before any statement, with the scope that this record observes. */
  opened(scope: Scope): void {
    this.#scope = scope
    if (!scope.lateRoute) this.#route = this.#routeNow()
  }

  override ended(facts: Facts): void {
    const outcome = outcomeOf(facts)
    if (this.#route !== undefined) this.#parts.routes.addStatement(this.#route, outcome)
    else {
      this.#uncounted ??= []
      if (this.#uncounted.push(outcome) >= MAX_STATEMENTS) this.#settleRoute()
    }
    super.ended(facts)
  }

  /** A middleware's `next()` returns at once. Such a request lasts until its last statement. */
  override neverEnds(): void {
    super.neverEnds()
    this.#parts.requests.addEndless(this)
  }

  override end(): void {
    this.#durationMs ??= (this.endless ? this.#activeAt : performance.now()) - this.#startedAt
    this.#settleRoute()
    super.end()
  }

  served(all = this.findings()): Served {
    const { route } = this
    const tags = this.#tags()
    const findings = all.length > MAX_FINDINGS ? all.slice(0, MAX_FINDINGS) : all
    let bytes = this.#bytes + 2 * route.length + sizeOfTags(tags)
    for (const each of findings) bytes += sizeOfFinding(each)
    return {
      serial: this.serial,
      bytes,
      kept: this.#kept,
      route,
      tags,
      startedAt: this.#startedAt,
      durationMs: this.#durationMs ?? this.#activeAt - this.#startedAt,
      sqlMs: this.#sqlMs,
      waitMs: this.#waitMs,
      statementCount: this.#count,
      errors: this.#errors,
      findings,
    }
  }

  override get route(): string {
    return this.#route ?? this.#routeNow()
  }

  protected override whole(found: Found): Finding {
    const tags = { ...this.#tags(), route: this.route }
    return wholeFinding(found, this.#parts.settings, idOf(this), tags)
  }

  protected override found(): void {
    this.#parts.merged.onProgress?.(this.serial, this.piece, this.findings())
  }

  protected override begin(facts: Facts): void {
    if (this.#kept.length < MAX_STATEMENTS && this.#bytes < MAX_BYTES)
      this.#kept.push(new KeptStatement(facts))
  }

  protected override add(facts: Facts): void {
    this.#count++
    this.#sqlMs += facts.durationMs
    this.#waitMs += facts.waitMs
    this.#activeAt = facts.endedAt
    if (facts.state === 'error') this.#errors++
    const kept = this.#keep(facts)
    if (!isOwnCall(facts)) return
    // Detectors may wait only while every call can be shown to them later.
    if (!kept?.text) this.detect(facts)
    else {
      this.detect(facts, count(kept, this.#calls), new KeptSample(kept, facts))
      this.#calls.push(kept)
    }
  }

  protected override catchUp(detector: Detector): void {
    for (const kept of this.#calls) {
      const facts = kept.facts()
      if (facts) detector.see(facts, new KeptSample(kept, facts))
    }
  }

  protected override get keptBytes(): number {
    return this.#bytes
  }

  hadEarlier(key: string): boolean {
    return this.#earlier?.has(key) === true
  }

  protected override pieceEnded(findings: Found[]): void {
    this.#settleRoute()
    this.#handIn(findings)
    this.piece = nextSerial()
    this.#bytes = OVERHEAD
    for (const found of findings) {
      this.#earlier ??= new Set()
      if (this.#earlier.size < MAX_FINDINGS) this.#earlier.add(keyOf(found))
    }
  }

  protected override closed(findings: Found[]): void {
    if (this.#omitted) return
    const served = this.served(findings)
    const hasNPlusOne = this.#hadNPlusOne || findings.some(isNPlusOne)
    this.#parts.routes.addRequest(served.route, served.sqlMs, hasNPlusOne, wallClock())
    this.#parts.requests.add(served)
    this.#handIn(findings)
  }

  #handIn(findings: Found[]): void {
    this.#kept = []
    this.#calls.length = 0
    this.#hadNPlusOne ||= findings.some(isNPlusOne)
    if (findings.length > 0) this.#parts.merged.add(this, findings, (each) => this.whole(each))
  }

  #tags(): Tags {
    const { tags, lateRoute } = this.#scope
    return othersIn(lateRoute?.tags ? { ...tags, ...lateRoute.tags } : tags)
  }

  #keep(facts: Facts): KeptStatement | undefined {
    const all = this.#kept
    let at = all.length - 1
    while (at >= 0 && all[at]?.serial !== facts.serial) at--
    const kept = all[at]
    if (!kept) return undefined
    if (this.#bytes >= MAX_BYTES) return void all.splice(at, 1)
    let known = false
    for (const each of all) known ||= each.text === facts.text
    kept.end(facts, this.#parts.settings, this.#scope.tags)
    this.#bytes += kept.bytes + (known ? 0 : (kept.text?.bytes ?? 0))
    return kept
  }

  #routeNow(): string {
    const { tags, lateRoute } = this.#scope
    const route = String(tags.route ?? lateRoute?.name())
    return this.#parts.routes.nameOf(route) ?? boundedText(route)
  }

  #settleRoute(): void {
    this.#route ??= this.#routeNow()
    if (!this.#uncounted) return
    const now = wallClock()
    for (const outcome of this.#uncounted)
      this.#parts.routes.addStatement(this.#route, outcome, now)
    this.#uncounted = undefined
  }
}

/** Notes in `call` how often its shape has run. It looks back only as far as the last call that was the same. */
function count(call: KeptStatement, earlier: readonly KeptStatement[]): Counts {
  for (let at = earlier.length - 1; at >= 0; at--) {
    const each = earlier[at] as KeptStatement
    if (each.text?.fingerprint !== call.text?.fingerprint) continue
    if (call.repeats === 1) {
      call.repeats = each.repeats + 1
      call.variants = each.variants + 1
    }
    if (!each.isSameAs(call)) continue
    call.variants--
    break
  }
  return call
}

const isNPlusOne = ({ kind }: Found): boolean => kind === 'n-plus-one'

const NO_TAGS: Tags = {}

function othersIn(tags: Tags): Tags {
  for (const name in tags) if (name !== 'route') return boundedTags(tags)
  return NO_TAGS
}
