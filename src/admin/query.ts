// The query strings of the admin's routes.
import type { Context } from 'hono'
import { HOUR_MS, WEEK_MS } from '../core/statistics/minutes.js'
import { isTimingOrder, TIMING_ORDERS } from '../core/statistics/shape-stats.js'
import type { TimingOrder } from '../core/types.js'
import type { Range } from './source.js'

/** A request that is answered with its `status` and message. */
export class Refusal extends Error {
  readonly status: 400 | 404 | 503

  constructor(status: Refusal['status'], message: string) {
    super(message)
    this.status = status
  }
}

export function wholeNumber(context: Context, name: string): number | undefined {
  const text = context.req.query(name)
  if (text === undefined) return undefined
  if (/^\d+$/.test(text)) return Math.min(Number(text), Number.MAX_SAFE_INTEGER)
  throw new Refusal(400, `"${name}" must be a whole number.`)
}

export function orderOf(context: Context): TimingOrder {
  const by = context.req.query('by') ?? 'total'
  if (isTimingOrder(by)) return by
  throw new Refusal(400, `"by" must be one of ${Object.keys(TIMING_ORDERS).join(', ')}.`)
}

export function rangeOf(context: Context, hasHistory: boolean): Range {
  const lastMs = wholeNumber(context, 'lastMs')
  const route = context.req.query('route') || undefined
  const most = hasHistory && route === undefined ? WEEK_MS : HOUR_MS
  if (lastMs === undefined || (lastMs > 0 && lastMs <= most)) return { lastMs, route }
  throw new Refusal(
    400,
    '"lastMs" must be from 1 ms to an hour. With a fleet’s history, timings of all routes reach back a week.',
  )
}
