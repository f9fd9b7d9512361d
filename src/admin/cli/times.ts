// The command line's times, as the API takes them.
import { EXIT, Failure, type Flags } from './client.js'

const UNIT_MS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 }
const CLOCK = /^([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?$/
const DATED = /^\d{4}-\d\d-\d\d[T ]\d\d:\d\d/

function lastMsOf(last: string): number {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?) ?([smhd])$/.exec(last) ?? []
  const ms = Math.ceil(Number(amount) * (UNIT_MS[unit] ?? 0))
  if (ms > 0) return ms
  throw new Failure(EXIT.usage, '--last takes a time such as 90s, 5m, 1h or 7d.')
}

/** A time of day is local. It is the latest such time, or with `after` the first one after that. */
function timeOf(flag: string, text: string, after?: number): number {
  const clock = CLOCK.exec(text)
  if (!clock) {
    const at = /^\d{13}$/.test(text) ? Number(text) : DATED.test(text) && Date.parse(text)
    if (at) return at
    throw new Failure(EXIT.usage, `--${flag} takes a time such as 02:50 or 2030-01-31T02:50.`)
  }
  const date = new Date(after ?? Date.now())
  date.setHours(Number(clock[1]), Number(clock[2]), Number(clock[3] ?? 0), 0)
  if (after === undefined && date.getTime() > Date.now()) date.setDate(date.getDate() - 1)
  if (after !== undefined && date.getTime() <= after) date.setDate(date.getDate() + 1)
  return date.getTime()
}

export function timesOf(flags: Flags): Record<'lastMs' | 'from' | 'to', string | undefined> {
  const from = flags.from === undefined ? undefined : timeOf('from', flags.from)
  return {
    lastMs: flags.last === undefined ? undefined : String(lastMsOf(flags.last)),
    from: from?.toString(),
    to: flags.to === undefined ? undefined : String(timeOf('to', flags.to, from)),
  }
}
