import { HOUR_MS, WEEK_MS } from '../../core/statistics/minutes.js'
import { isTimingOrder, TIMING_ORDERS } from '../../core/statistics/shape-stats.js'
import { isEmptyFilter, type StatementFilter } from '../../core/stopping/cancel-all.js'
import type { TimingOrder } from '../../core/types.js'
import type { Range } from '../answers.js'

export const DEFAULT_LIMIT = 100

/** A request that is answered with its `status` and message. */
export class HttpError extends Error {
  readonly status: 400 | 404 | 503

  constructor(status: HttpError['status'], message: string) {
    super(message)
    this.status = status
  }
}

export function found<Item>(item: Item | undefined, message: string): Item {
  if (item === undefined) throw new HttpError(404, message)
  return item
}

/** A route's query string. Each method throws an `HttpError` for a wrong value. */
export class Params extends URLSearchParams {
  text(name: string): string | undefined {
    return this.get(name) || undefined
  }

  wholeNumber(name: string): number | undefined {
    const text = this.get(name)
    if (text === null) return undefined
    if (/^\d+$/.test(text)) return Math.min(Number(text), Number.MAX_SAFE_INTEGER)
    throw new HttpError(400, `"${name}" must be a whole number.`)
  }

  order(): TimingOrder {
    const by = this.get('by') ?? 'total'
    if (isTimingOrder(by)) return by
    throw new HttpError(400, `"by" must be one of ${Object.keys(TIMING_ORDERS).join(', ')}.`)
  }

  /** In milliseconds since 1970, or as ISO 8601 with its zone. */
  time(name: string): number | undefined {
    const text = this.text(name)
    if (text === undefined) return undefined
    // A plus that was not encoded has become a space.
    const iso = text.replace(/ (?=\d\d:?\d\d$)/, '+')
    const at = /^\d+$/.test(text)
      ? Number(text)
      : /T.*(?:Z|[+-]\d\d:?\d\d)$/.test(iso) && Date.parse(iso)
    if (at !== false && Number.isFinite(at)) return at
    throw new HttpError(
      400,
      `"${name}" must be milliseconds since 1970, or a time such as 2030-01-31T02:50Z.`,
    )
  }

  /** `from` and `to`, or `lastMs` as a `from`. */
  span(): { from: number | undefined; to: number | undefined } {
    const [lastMs, from, to] = [this.wholeNumber('lastMs'), this.time('from'), this.time('to')]
    if (lastMs !== undefined && (from ?? to) !== undefined)
      throw new HttpError(400, '"lastMs" cannot be given with "from" or "to".')
    if (from !== undefined && from >= Math.min(to ?? Date.now(), Date.now()))
      throw new HttpError(400, '"from" must be in the past, and before "to".')
    return { from: lastMs === undefined ? from : Date.now() - lastMs, to }
  }

  range(hasHistory: boolean): Range {
    const { from, to } = this.span()
    if (to !== undefined && from === undefined) throw new HttpError(400, '"to" needs "from".')
    const lastMs =
      this.wholeNumber('lastMs') ?? (from === undefined ? undefined : Date.now() - from)
    const route = this.text('route')
    const most = hasHistory && route === undefined ? WEEK_MS : HOUR_MS
    if (lastMs === undefined || (lastMs > 0 && lastMs <= most)) return { lastMs, to, route }
    const rule = this.has('lastMs')
      ? '"lastMs" must be from 1 ms to an hour'
      : '"from" must be within the last hour'
    throw new HttpError(
      400,
      `${rule}. With a fleet’s history, timings of all routes reach back a week.`,
    )
  }

  filter(): StatementFilter {
    const filter = {
      route: this.text('route'),
      fingerprint: this.text('fingerprint'),
      olderThanMs: this.wholeNumber('olderThanMs'),
    }
    if (!isEmptyFilter(filter) && (filter.olderThanMs ?? 0) <= WEEK_MS) return filter
    throw new HttpError(400, 'Give "route", "fingerprint", or an "olderThanMs" of at most a week.')
  }
}

/** A range of minutes costs more to add up than the totals, which are always read afresh. */
export const keepRangeMs = ({ lastMs }: Range): number => (lastMs === undefined ? 0 : 1000)
