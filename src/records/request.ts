import { performance } from 'node:perf_hooks'
import { wallClock } from '../base/clock.js'
import { idOf, nextSerial } from '../core/ids.js'
import { boundedText, sizeOfRecord, sizeOfTags, withTags } from '../core/life/bounds.js'
import type { Facts, Scope } from '../core/life/facts.js'
import type { BoundedRecord, StatementRecord } from '../core/life/record.js'
import type { Routes } from '../core/statistics/routes.js'
import type { Found } from '../findings/analysis.js'
import { DETECTORS } from '../findings/detectors.js'
import { isNPlusOne } from '../findings/kinds.js'
import { BoundedScope, type Labels, type ScopeParts, statementIn } from './bounded-scope.js'
import { Children, type Running } from './children.js'
import type { MergedFindings, Source } from './merged-findings.js'
import type { Endless, RequestStore, Served } from './request-store.js'

const MAX_STATEMENTS = 200
const MAX_BYTES = 300_000
const MAX_FINDINGS = 10
const OVERHEAD = 500
/** So many of the requests around one hear of its statements. */
const MAX_DEPTH = 8

export interface RequestParts extends ScopeParts {
  readonly routes: Routes
  readonly requests: RequestStore
  readonly merged: MergedFindings
}

/** The record of a scope with a route. Work that outlives it counts for the route, but is not added to it. */
export class OpenRequest extends BoundedScope implements Endless, Running, Source {
  readonly role = 'request'
  part = this.serial
  /** Its parent first. Absent if it has none, and once it has closed. */
  around: readonly OpenRequest[] | undefined
  readonly #parentSerial: number | undefined
  /** Absent until it has one. */
  #children: Children | undefined
  readonly #parts: RequestParts
  readonly #startedAt = performance.now()
  #activeAt = this.#startedAt
  #durationMs: number | undefined
  /** Absent while a framework may still change it. Until then, `#kept` is not counted for any route. */
  #route: string | undefined
  #kept: BoundedRecord[] = []
  #keptBytes = OVERHEAD
  #started = 0
  /** The serial of the last statement that it has room for, once that has started. */
  #lastKept: number | undefined
  /** The keys of the findings that it has handed in so far. */
  #handedIn: Set<string> | undefined
  #hadNPlusOne = false
  #omitted = false
  #count = 0
  #errors = 0
  #sqlMs = 0
  #waitMs = 0

  constructor(parts: RequestParts, parent: OpenRequest | undefined) {
    super(parts, DETECTORS)
    this.#parts = parts
    if (!parent) return
    this.#parentSerial = parent.serial
    this.around = [parent, ...(parent.around ?? [])].filter(({ open }) => open).slice(0, MAX_DEPTH)
    parent.#children ??= new Children()
    parent.#children.opened(this)
  }

  get route(): string {
    if (this.#route !== undefined) return this.#route
    const { tags, lateRoute } = this.scope
    const route = String(tags.route ?? lateRoute?.name())
    return this.#parts.routes.nameOf(route) ?? boundedText(route)
  }

  get pattern(): string | undefined {
    return this.scope.lateRoute?.pattern
  }

  get idleMs(): number {
    return this.running > 0 ? 0 : performance.now() - this.#activeAt
  }

  get ranSql(): boolean {
    return this.#count + this.running > 0 || this.#children?.ranSql === true
  }

  /** Leaves the request out of the routes and of the kept requests. */
  omit(): void {
    this.#omitted = true
  }

  override opened(scope: Scope): void {
    super.opened(scope)
    if (!scope.lateRoute) this.#settleRoute()
  }

  override started(statement: Facts): void {
    super.started(statement)
    if (++this.#started === MAX_STATEMENTS) this.#lastKept = statement.serial
    if (this.around && this.open)
      for (const outer of this.around) outer.#children?.statementStarted(statement.serial)
  }

  override ended(statement: Facts, record: StatementRecord): void {
    if (!this.#hasRoomFor(record)) this.#settleRoute()
    if (this.#route !== undefined) this.#parts.routes.addStatement(this.#route, record)
    super.ended(statement, record)
  }

  callReturned(): void {
    if (this.open) this.#reportProgress()
  }

  /** A middleware's `next()` returns at once. Such a request lasts until its last statement. */
  override neverEnds(): void {
    super.neverEnds()
    this.#parts.requests.addEndless(this)
  }

  override end(): void {
    const endedAt = this.state === 'endless' ? this.#activeAt : performance.now()
    this.#durationMs ??= endedAt - this.#startedAt
    this.#settleRoute()
    super.end()
  }

  labels(): Labels {
    return { tags: { ...this.tags(), route: this.route }, requestId: idOf(this) }
  }

  hasHandedIn({ key }: Found): boolean {
    return this.#handedIn?.has(key) === true
  }

  figures(): Served {
    return this.served([], false)
  }

  served(all = this.findings(), withChildren = true): Served {
    const { route } = this
    const tags = this.tags()
    const findings = all.length > MAX_FINDINGS ? all.slice(0, MAX_FINDINGS) : all
    let bytes = this.#keptBytes + 2 * route.length + sizeOfTags(tags)
    for (const { sample, message, fix } of findings) {
      bytes += 300 + 2 * (message.length + fix.length)
      if (!this.#kept.some((record) => record === sample)) bytes += sizeOfRecord(sample)
    }
    const inside = this.#children?.served(withChildren)
    if (inside) for (const child of inside.listed) bytes += child.bytes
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
      parentSerial: this.#parentSerial,
      inside,
    }
  }

  protected append(whole: StatementRecord, statement: Facts): void {
    this.#count++
    this.#sqlMs += whole.durationMs
    this.#waitMs += whole.waitMs
    this.#activeAt = whole.endedAt
    if (whole.state === 'error') this.#errors++
    const hasRoom = this.#hasRoomFor(whole)
    const record = this.bounded(whole, statement, hasRoom)
    if (hasRoom) this.#keep(record)
    if (this.analyse(record, whole)) this.#reportProgress()
    this.#reserve(hasRoom)
    if (this.around) this.#passOn(record, whole, this.around)
  }

  protected shed(): void {
    this.#settleRoute()
    const findings = this.takeFindings()
    this.#handIn(findings)
    this.part = nextSerial()
    this.#started = 0
    this.#lastKept = undefined
    for (const { key } of findings) {
      this.#handedIn ??= new Set()
      if (this.#handedIn.size < MAX_FINDINGS) this.#handedIn.add(key)
    }
  }

  protected close(): void {
    const findings = this.takeFindings()
    const parent = this.around?.[0]
    this.around = undefined
    this.forgetOuterScopes()
    if (this.#omitted) return
    const hasNPlusOne = this.#hadNPlusOne || findings.some(isNPlusOne)
    const { route } = this
    const now = wallClock()
    const { ends } = this.#parts.routes.addRequest(route, this.#sqlMs, hasNPlusOne, now)
    // A fleet takes these for requests without any finding that was last seen before their end.
    if (!this.#handedIn) ends.add(now)
    // One that had more findings than it remembers may have had any.
    if ((this.#handedIn?.size ?? 0) < MAX_FINDINGS) this.#parts.merged.ended(route, this.#handedIn)
    const served = this.served(findings)
    this.#parts.requests.add(served)
    this.#handIn(findings)
    if (parent) parent.#childClosed(served)
  }

  /** Lets the requests around it look for a duplicate across their children. */
  #passOn(record: BoundedRecord, whole: StatementRecord, around: readonly OpenRequest[]): void {
    const { tags } = this.scope
    const tagged = record.tags ? record : withTags(record, tags)
    let child = this.serial
    for (const outer of around) {
      // That is an earlier run of a job that schedules itself, and has no result to share with this one.
      if (outer.scope.tags.route === tags.route) return
      if (outer.open && outer.#children?.statementEnded(record.serial)) {
        outer.#activeAt = whole.endedAt
        if (outer.analyse(tagged, whole, child)) outer.#reportProgress()
        outer.#reserve()
      }
      child = outer.serial
    }
  }

  #childClosed(child: Served): void {
    if (this.state === 'closed') return
    this.#children?.closed(child)
    this.#reserve()
  }

  #reserve(hasRoom = this.#kept.length === this.#count): void {
    const { bytes } = this.analysis
    const kept = this.#keptBytes + (this.#children?.bytes ?? 0)
    // Until it is full, the analysis holds the same records.
    const same = hasRoom && this.#children?.whole !== false
    this.reserve(same ? Math.max(kept, bytes) : kept + bytes)
  }

  #hasRoomFor({ serial }: StatementRecord): boolean {
    const isFull = this.#kept.length >= MAX_STATEMENTS || this.#keptBytes >= MAX_BYTES
    return !isFull && serial <= (this.#lastKept ?? serial)
  }

  #keep(record: BoundedRecord): void {
    let sharesText = false
    for (const { text } of this.#kept) sharesText ||= text === record.text
    this.#kept.push(record)
    this.#keptBytes += sharesText ? record.bytes : sizeOfRecord(record)
  }

  #handIn(findings: Found[]): void {
    this.#kept = []
    this.#keptBytes = OVERHEAD
    this.#children?.forget()
    if (findings.length === 0) return
    this.#hadNPlusOne ||= findings.some(isNPlusOne)
    this.#parts.merged.add(this, findings, (sample) =>
      statementIn(sample, this.labels(), this.settings),
    )
  }

  #reportProgress(): void {
    this.#parts.merged.onProgress?.(this, this.findings(), false)
  }

  #settleRoute(): void {
    if (this.#route !== undefined) return
    this.#route = this.route
    // One that ended in an earlier minute is counted in this one, since minutes never turn back.
    const now = wallClock()
    for (const record of this.#kept) this.#parts.routes.addStatement(this.#route, record, now)
  }
}
