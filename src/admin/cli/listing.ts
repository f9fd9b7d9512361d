import { HOUR_MS } from '../../core/statistics/minutes.js'
import { print, printJson, section } from '../../terminal/screen.js'
import type { Listing } from '../views/view.js'
import { type Command, EXIT, queryOf } from './client.js'
import { timesOf } from './times.js'

/** A time of day may have meant another day, so the range is told. */
function noneIn({ from, to, lastMs }: ReturnType<typeof timesOf>): string | undefined {
  if ((from ?? to ?? lastMs) === undefined) return undefined
  const at = (word: string, ms?: string) =>
    ms ? ` ${word} ${new Date(Number(ms)).toLocaleString('sv')}` : ''
  return `None${at('from', from) + at('up to', to) || ' in that time'}.`
}

export const listingCommand =
  ({ command, none, columns, one }: Listing): Command =>
  async (client, flags, id) => {
    const { json, by, limit, route, kind } = flags
    const lines = (rows: never[]) =>
      typeof columns === 'function' ? columns(rows, by) : section(rows, columns)
    if (one && id !== '') {
      const item = await client<never>(
        'GET',
        `${command}/${encodeURIComponent(id)}`,
        (body) => 'id' in Object(body),
      )
      if (json) printJson(item)
      else print(one(item))
    } else {
      const times = timesOf(flags)
      const query = queryOf({ by, limit, route, kind, ...times })
      const rows = await client<never[]>('GET', command + query, Array.isArray)
      if (command === 'timings' && Number(times.from) < Date.now() - HOUR_MS)
        console.error(
          'The history has only hours for that time, so the range is widened to whole hours.',
        )
      if (json) printJson(rows)
      else print(rows.length > 0 ? lines(rows) : [noneIn(times) ?? none])
    }
    return EXIT.ok
  }
