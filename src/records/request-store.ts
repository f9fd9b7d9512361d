import { BoundedList } from '../base/bounded-list.js'
import { epochOf } from '../base/clock.js'
import type { Entry } from '../base/list.js'
import { idOf, serialOf } from '../core/ids.js'
import type { StatementRecord } from '../core/life/record.js'
import type { Settings } from '../core/settings.js'
import { HOUR_MS } from '../core/statistics/minutes.js'
import type { RequestRecord, Tags } from '../core/types.js'
import type { Found } from '../findings/analysis.js'
import { isNPlusOne, withLoopsTogether } from '../findings/kinds.js'
import { findingOf, statementIn } from './bounded-scope.js'

/** A request that has ended. */
export interface Served
  extends Pick<
    RequestRecord,
    'route' | 'durationMs' | 'sqlMs' | 'waitMs' | 'statementCount' | 'errors'
  > {
  readonly serial: number
  /** By `performance.now()`. */
  readonly startedAt: number
  readonly bytes: number
  /** These tags may lack the route. */
  readonly tags: Tags
  /** In the order they ended. */
  readonly kept: readonly StatementRecord[]
  readonly findings: readonly Found[]
  readonly parentSerial: number | undefined
  /** Absent if it had no children. */
  readonly inside: Inside | undefined
}

/** The requests that ran inside one. */
export interface Inside {
  /** The first of its children. They count in its `bytes`. */
  readonly listed: readonly Served[]
  readonly count: number
  /** With those of the children's children. */
  readonly statementCount: number
}

/** A request whose end cannot be seen. */
export interface Endless {
  /** How long it has had no statement. */
  readonly idleMs: number
  /** The request as it stands now. */
  served(): Served
  end(): void
}

export interface RequestFilter {
  route?: string | undefined
  id?: string | undefined
  limit?: number | undefined
  /** `false` leaves the statements out, and counts them all in `omitted`. */
  statements?: boolean | undefined
}

const MAX_ENDLESS = 100
/** A larger request would push most others out of any table. */
const HUGE_BYTES = 400_000
const IDLE_MS = 2000

class OnePerKey {
  readonly #keyOf: (request: Served) => string
  readonly #entries = new Map<string, Entry<Served>>()
  readonly #list: BoundedList<Served>

  constructor(maxCount: number, maxBytes: number, keyOf: (request: Served) => string) {
    this.#keyOf = keyOf
    this.#list = new BoundedList(maxCount, maxBytes, (request) =>
      this.#entries.delete(keyOf(request)),
    )
  }

  get(key: string): Served | undefined {
    return this.#entries.get(key)?.item
  }

  put(request: Served): void {
    const key = this.#keyOf(request)
    const earlier = this.#entries.get(key)
    if (earlier) this.#list.remove(earlier)
    this.#entries.set(key, this.#list.add(request))
  }

  items(): Served[] {
    return this.#list.items()
  }

  clear(): void {
    this.#list.clear()
    this.#entries.clear()
  }
}

/** The requests that are kept. Ordinary ones cannot push the slowest or the faulty ones out. */
export class RequestStore {
  readonly #settings: Settings
  readonly #ordinary = new BoundedList<Served>(200, 2_000_000)
  readonly #failed = new BoundedList<Served>(100, 1_000_000)
  /** The latest with each set of findings, so that a rare finding still leads to its request. */
  readonly #withFindings = new OnePerKey(100, 1_000_000, ({ route, findings }) => {
    const keys = findings.map(({ kind, fingerprint }) => kind + fingerprint)
    return `${keys.length > 1 ? keys.sort() : keys[0]} ${route}`
  })
  readonly #slowest = new OnePerKey(200, 1_500_000, ({ route }) => route)
  readonly #withoutSql = new BoundedList<Served>(50, 100_000)
  readonly #huge = new BoundedList<Served>(1, HUGE_BYTES)
  readonly #endless = new Set<Endless>()

  constructor(settings: Settings) {
    this.#settings = settings
  }

  add(request: Served): void {
    const { route, startedAt, durationMs } = request
    if (request.statementCount === 0 && !request.inside?.statementCount) {
      this.#withoutSql.add(request)
      return
    }
    if (request.bytes > HUGE_BYTES) {
      this.#huge.add(request)
      return
    }
    const table = request.errors > 0 ? this.#failed : this.#ordinary
    table.add(request)
    if (request.findings.length > 0) this.#withFindings.put(request)
    const slowest = this.#slowest.get(route)
    const outdone =
      !slowest || durationMs > slowest.durationMs || startedAt > slowest.startedAt + HOUR_MS
    // Putting the same one back keeps a route in use from being the oldest.
    this.#slowest.put(outdone ? request : slowest)
  }

  /** The request is ended once it is found idle, or to make room. No timer looks for that: the next call does. */
  addEndless(request: Endless): void {
    this.#endless.add(request)
    for (const oldest of this.#endless) {
      if (this.#endless.size <= MAX_ENDLESS && oldest.idleMs < IDLE_MS) break
      this.#end(oldest)
    }
  }

  endIdle(): void {
    for (const request of this.#endless) if (request.idleMs >= IDLE_MS) this.#end(request)
  }

  /** Newest first. */
  list({ route, id, limit, statements = true }: RequestFilter): RequestRecord[] {
    const all = this.#all()
    const known = bySerial(all)
    return (id === undefined ? all : [known.get(serialOf(id) ?? 0) ?? []].flat())
      .filter((request) => route === undefined || request.route === route)
      .sort((a, b) => b.serial - a.serial)
      .slice(0, limit)
      .map((request) => ({ ...this.#view(request, statements), ...relativesOf(request, known) }))
  }

  record(id: string): StatementRecord | undefined {
    const wanted = serialOf(id)
    return [...bySerial(this.#all()).values()]
      .flatMap(({ kept }) => kept)
      .find(({ serial }) => serial === wanted)
  }

  clear(): void {
    for (const table of [...this.#tables(), this.#endless]) table.clear()
  }

  #end(request: Endless): void {
    this.#endless.delete(request)
    request.end()
  }

  #tables() {
    return [
      this.#ordinary,
      this.#failed,
      this.#withFindings,
      this.#slowest,
      this.#withoutSql,
      this.#huge,
    ]
  }

  #all(): Served[] {
    this.endIdle()
    const ended = new Set(this.#tables().flatMap((table) => table.items()))
    return [...ended, ...Array.from(this.#endless, (request) => request.served())]
  }

  #view(served: Served, withStatements: boolean): RequestRecord {
    const { serial, bytes: _, kept, parentSerial: _parent, inside: _inside, ...request } = served
    const tags = { ...request.tags, route: request.route }
    const labels = { tags, requestId: idOf({ serial }) }
    const copyOf = (record: StatementRecord) => statementIn(record, labels, this.#settings)
    const findings = withLoopsTogether(request.findings).map((found) =>
      findingOf(found, copyOf(found.sample)),
    )
    const statements = withStatements
      ? kept.toSorted((a, b) => a.serial - b.serial).map(copyOf)
      : []
    return {
      id: idOf({ serial }),
      ...request,
      startedAt: epochOf(request.startedAt),
      tags,
      findings,
      nPlusOne: findings.filter(isNPlusOne),
      statements,
      omitted: request.statementCount - statements.length,
    }
  }
}

/** These requests, and the children that they hold. Those may be outlines, so a request's own entry wins. */
function bySerial(requests: readonly Served[]): Map<number, Served> {
  const known = new Map(requests.map((request) => [request.serial, request]))
  // A Map's loop also visits what is added during it.
  for (const { inside } of known.values())
    for (const child of inside?.listed ?? [])
      if (!known.has(child.serial)) known.set(child.serial, child)
  return known
}

function relativesOf({ parentSerial, inside }: Served, known: Map<number, Served>) {
  const relatives: Partial<RequestRecord> = {}
  if (parentSerial !== undefined) relatives.parentId = idOf({ serial: parentSerial })
  const parent = known.get(parentSerial ?? 0)
  if (parent) relatives.parentRoute = parent.route
  if (!inside) return relatives
  relatives.children = inside.listed.map((child) => summaryOf(known.get(child.serial) ?? child))
  relatives.omittedChildren = inside.count - inside.listed.length
  relatives.childStatementCount = inside.statementCount
  return relatives
}

function summaryOf(child: Served) {
  const { route, durationMs, sqlMs, statementCount, errors, inside } = child
  const figures = { startedAt: epochOf(child.startedAt), durationMs, sqlMs, statementCount, errors }
  const nested = inside && { childStatementCount: inside.statementCount }
  return { id: idOf(child), route, ...figures, ...nested }
}
