import { print, printJson, section } from '../../terminal/screen.js'
import type { Listing } from '../views/view.js'
import { type Command, EXIT, Failure, queryOf } from './client.js'

const UNIT_MS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 }

function lastMsOf(last: string | undefined): string | undefined {
  if (last === undefined) return undefined
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?) ?([smhd])$/.exec(last) ?? []
  const ms = Math.ceil(Number(amount) * (UNIT_MS[unit] ?? 0))
  if (ms > 0) return String(ms)
  throw new Failure(EXIT.usage, '--last takes a time such as 90s, 5m, 1h or 7d.')
}

export const listingCommand =
  ({ command, none, columns, one }: Listing): Command =>
  async (client, { json, by, limit, route, kind, last }, id) => {
    const lines = (rows: never[]) =>
      typeof columns === 'function' ? columns(rows) : section(rows, columns)
    if (one && id !== '') {
      const item = await client<never>(
        'GET',
        `${command}/${encodeURIComponent(id)}`,
        (body) => 'id' in Object(body),
      )
      if (json) printJson(item)
      else print(one(item))
    } else {
      const query = queryOf({ by, limit, route, kind, lastMs: lastMsOf(last) })
      const rows = await client<never[]>('GET', command + query, Array.isArray)
      if (json) printJson(rows)
      else print(rows.length > 0 ? lines(rows) : [none])
    }
    return EXIT.ok
  }
