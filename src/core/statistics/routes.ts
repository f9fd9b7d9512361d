import type { StatementRecord } from '../life/record.js'
import type { LastError } from '../types.js'
import { EndTimes } from './end-times.js'
import { Minutes } from './minutes.js'
import { lastErrorOf, OTHER } from './shape-stats.js'
import type { Counted } from './tally.js'

export const OTHER_ROUTES = '(other routes)'
const MAX_ROUTES = 200
const MAX_PAIRS = 2000
/** The share evicted at a time, which spreads the cost of ranking. */
const BATCH = 0.1
/** A pair's key is its route's key plus a number below this. With 0, it sums up the route's evicted pairs. */
const STRIDE = 2 ** 20

const PER_ROUTE = { keys: MAX_ROUTES, otherOf: () => 0, totals: true }

export const routeKeyOf = (pairKey: number): number => pairKey - (pairKey % STRIDE)

/** One shape within one route. */
export interface Pair {
  readonly key: number
  readonly route: RouteRow
  readonly fingerprint: string
  lastSeenAt: number
  lastError: LastError | undefined
}

export interface RouteRow {
  readonly key: number
  readonly name: string
  readonly pairs: Map<string, Pair>
  readonly ends: EndTimes
  lastSeen: number
}

/** Statistics per route, and per shape within each, in a fixed number of rows. */
export class Routes {
  /** Each request's time in SQL, by its route's key. */
  readonly requestMinutes = new Minutes({ ...PER_ROUTE, entries: 2000 })
  /** The requests that had an N+1. */
  readonly nPlusOneMinutes = new Minutes({ ...PER_ROUTE, entries: 0 })
  readonly pairMinutes = new Minutes({
    keys: 600,
    entries: 5000,
    otherOf: routeKeyOf,
    totals: true,
  })
  readonly #rows = new Map<string, RouteRow>()
  readonly #pairs = new Set<Pair>()
  #other: RouteRow | undefined
  #dropped = 0
  #serial = 0

  /** How many routes were evicted. */
  get dropped(): number {
    return this.#dropped
  }

  /** The table's own copy of a route's name, if it has one. */
  nameOf(name: string): string | undefined {
    return this.#rows.get(name)?.name
  }

  addStatement(name: string, record: StatementRecord, now = record.at): void {
    const route = this.#routeFor(name)
    const pair =
      route.pairs.get(record.text.fingerprint) ?? this.#admitPair(route, record.text.fingerprint)
    pair.lastSeenAt = now
    pair.lastError = lastErrorOf(record) ?? pair.lastError
    this.pairMinutes.add(pair.key, record, now)
  }

  addRequest(name: string, sqlMs: number, hasNPlusOne: boolean, now: number): RouteRow {
    const route = this.#routeFor(name)
    const counted = requestOf(sqlMs)
    this.requestMinutes.add(route.key, counted, now)
    if (hasNPlusOne) this.nPlusOneMinutes.add(route.key, { ...counted, sentAt: 0 }, now)
    return route
  }

  /** At least so many of a route's requests have ended after that time. */
  endedAfter(name: string, time: number): number {
    return this.#rows.get(name)?.ends.countAfter(time) ?? 0
  }

  all(): RouteRow[] {
    return this.#other ? [...this.#rows.values(), this.#other] : [...this.#rows.values()]
  }

  reset(): void {
    for (const each of [
      this.#rows,
      this.#pairs,
      this.requestMinutes,
      this.nPlusOneMinutes,
      this.pairMinutes,
    ])
      each.clear()
    this.#other = undefined
    this.#dropped = 0
  }

  #routeFor(name: string): RouteRow {
    let route = this.#rows.get(name)
    if (!route) {
      if (this.#rows.size >= MAX_ROUTES) this.#evictRoutes()
      route = newRoute((++this.#serial % 2 ** 32) * STRIDE || STRIDE, name)
      this.#rows.set(name, route)
    }
    route.lastSeen = ++this.#serial
    return route
  }

  #admitPair(route: RouteRow, fingerprint: string): Pair {
    if (this.#pairs.size >= MAX_PAIRS) {
      const victims = leastWorth(
        [...this.#pairs],
        ({ key }) => this.pairMinutes.total(key, 'totalMs'),
        (pair) => pair.lastSeenAt,
      )
      for (const pair of victims) this.#fold(pair, pair.route)
    }
    const pair = newPair(route, fingerprint, route.key + 1 + (++this.#serial % (STRIDE - 1)))
    this.#pairs.add(pair)
    return pair
  }

  /** Sums a pair up in the other statements of a route. */
  #fold(pair: Pair, into: RouteRow): void {
    if (!into.pairs.has(OTHER)) newPair(into, OTHER, into.key)
    this.pairMinutes.drop(pair.key, into.key)
    pair.route.pairs.delete(pair.fingerprint)
    this.#pairs.delete(pair)
  }

  #evictRoutes(): void {
    this.#other ??= newRoute(0, OTHER_ROUTES)
    const victims = leastWorth(
      [...this.#rows.values()],
      ({ key }) => this.requestMinutes.total(key, 'count'),
      (row) => row.lastSeen,
    )
    for (const route of victims) {
      for (const pair of route.pairs.values()) this.#fold(pair, this.#other)
      this.requestMinutes.drop(route.key)
      this.nPlusOneMinutes.drop(route.key)
      this.#rows.delete(route.name)
      this.#dropped++
    }
  }
}

/** A request counts as one statement that took all its time in SQL. */
const requestOf = (durationMs: number): Counted => ({
  state: 'ok',
  sentAt: 1,
  rows: 0,
  waitMs: 0,
  durationMs,
  stalledMs: undefined,
})

/** Of the half that is worth less, those that were not seen for longest. */
function leastWorth<Row>(
  rows: Row[],
  worth: (row: Row) => number,
  seen: (row: Row) => number,
): Row[] {
  return rows
    .sort((a, b) => worth(a) - worth(b) || seen(a) - seen(b))
    .slice(0, rows.length / 2)
    .sort((a, b) => seen(a) - seen(b))
    .slice(0, rows.length * BATCH)
}

const newRoute = (key: number, name: string): RouteRow => ({
  key,
  name,
  pairs: new Map(),
  ends: new EndTimes(),
  lastSeen: 0,
})

function newPair(route: RouteRow, fingerprint: string, key: number): Pair {
  const pair = { key, route, fingerprint, lastSeenAt: 0, lastError: undefined }
  route.pairs.set(fingerprint, pair)
  return pair
}
