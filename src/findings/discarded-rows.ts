import { duration } from '../base/duration.js'
import { number } from '../base/words.js'
import type { StatementRecord } from '../core/life/record.js'
import type { Detector } from './detector.js'
import { callOf, fixesFor } from './wording.js'

/** From this many rows, and this many times those returned, the rest count as discarded. */
const MIN_ROWS = 1000
const TIMES = 10

interface Discarded {
  readonly cause: string
  readonly fetched: number
  readonly returned: number
  readonly ms: number
}

/** An ORM fetches many rows, and hands only a few of them on. */
export const discardedRows: Detector<Discarded> = {
  kind: 'discarded-rows',
  severity: 'slow',
  yieldsTo: ['undefined-filter'],
  // A call that has not returned may go on to fetch more.
  opensGate: ({ narrowing, rows = 0 }) =>
    narrowing !== undefined && (narrowing.returned === undefined || rows >= MIN_ROWS),
  find({ statements }) {
    const calls = new Map<number, { largest: StatementRecord; fetched: number }>()
    for (const statement of statements) {
      const { narrowing, text, state, callSerial, rows = 0 } = statement
      if (!narrowing || rows === 0 || state !== 'ok' || text.effect !== 'read') continue
      const { largest = statement, fetched = 0 } = calls.get(callSerial) ?? {}
      calls.set(callSerial, {
        largest: rows > (largest.rows ?? 0) ? statement : largest,
        fetched: fetched + rows,
      })
    }
    return [...calls.values()].flatMap(({ largest: statement, fetched }) => {
      const { narrowing: { cause = '', returned } = {}, durationMs: ms, callSite } = statement
      if (returned === undefined || fetched < Math.max(MIN_ROWS, TIMES * returned)) return []
      return { statement, ms, callSite, weight: fetched, detail: { cause, fetched, returned, ms } }
    })
  },
  describe: ({ sample, detail: { cause, fetched, returned, ms } }) => ({
    did: `threw rows away in ${callOf(sample)}`,
    more: `Because of ${cause}, it fetched ${number(fetched)}, returned ${number(returned)}, and took ${duration(ms)}.`,
    fix: fixesFor(sample).limitRows(cause),
  }),
}
