import { HOUR_MS, WEEK_MS } from '../../core/statistics/minutes.js'
import { isTimingOrder, TIMING_ORDERS } from '../../core/statistics/shape-stats.js'
import type { TimingOrder } from '../../core/types.js'
import type { Range } from '../answers.js'

export const DEFAULT_LIMIT = 100

/** A request that is answered with its `status` and message. */
export class Refusal extends Error {
  readonly status: 400 | 404 | 503

  constructor(status: Refusal['status'], message: string) {
    super(message)
    this.status = status
  }
}

export function found<Item>(item: Item | undefined, message: string): Item {
  if (item === undefined) throw new Refusal(404, message)
  return item
}

/** A route's query string. Each method throws a `Refusal` for a wrong value. */
export class Params extends URLSearchParams {
  text(name: string): string | undefined {
    return this.get(name) || undefined
  }

  wholeNumber(name: string): number | undefined {
    const text = this.get(name)
    if (text === null) return undefined
    if (/^\d+$/.test(text)) return Math.min(Number(text), Number.MAX_SAFE_INTEGER)
    throw new Refusal(400, `"${name}" must be a whole number.`)
  }

  order(): TimingOrder {
    const by = this.get('by') ?? 'total'
    if (isTimingOrder(by)) return by
    throw new Refusal(400, `"by" must be one of ${Object.keys(TIMING_ORDERS).join(', ')}.`)
  }

  range(hasHistory: boolean): Range {
    const lastMs = this.wholeNumber('lastMs')
    const route = this.text('route')
    const most = hasHistory && route === undefined ? WEEK_MS : HOUR_MS
    if (lastMs === undefined || (lastMs > 0 && lastMs <= most)) return { lastMs, route }
    throw new Refusal(
      400,
      '"lastMs" must be from 1 ms to an hour. With a fleet’s history, timings of all routes reach back a week.',
    )
  }
}

/** A range of minutes costs more to add up than the totals, which are always read afresh. */
export const keepRangeMs = ({ lastMs }: Range): number => (lastMs === undefined ? 0 : 1000)
