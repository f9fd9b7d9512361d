import { lightFormat } from 'date-fns/lightFormat'

const MINUTE = 60_000
const DAY = 86_400_000
const OFFSET = /^([+-])(\d\d):(\d\d)(?::(\d\d))?$/
const MAX_ZONES = 64
const formats = new Map<string, Intl.DateTimeFormat | undefined>()

export const pad = (value: number, width = 2): string => String(value).padStart(width, '0')

/** `2013-04-26 10:20:30.456` in the process's zone. A year before 1 is written as its year BC. */
export const localTime = (date: Date): string => lightFormat(date, 'yyyy-MM-dd HH:mm:ss.SSS')

/** The same, at a fixed number of minutes east of UTC. */
export function timeAtOffset(date: Date, minutes: number): string {
  const shifted = new Date(date.getTime() + minutes * MINUTE)
  const year = shifted.getUTCFullYear()
  const rest = shifted.toISOString().slice(-20, -1).replace('T', ' ')
  return pad(year < 1 ? 1 - year : year, 4) + rest
}

/** `DATE '…'` at midnight, `TIMESTAMP '…'` otherwise. */
export function typedDate(time: string): string {
  const short = time.replace(/\.000$/, '').replace(/ 00:00:00$/, '')
  return `${short.includes(' ') ? 'TIMESTAMP' : 'DATE'} '${short}'`
}

/** Minutes east of UTC in an IANA zone or at `+02:00`; `undefined` if the zone is unknown. */
export function offsetAt(time: number, zone: string | undefined): number | undefined {
  if (zone === undefined) return -new Date(time).getTimezoneOffset()
  if (zone === 'UTC' || zone === 'Etc/UTC' || zone === 'Z') return 0
  const text = OFFSET.test(zone) ? zone : formatIn(zone)?.format(time).split('GMT')[1]
  if (text === undefined) return undefined
  const [, sign, hours = 0, minutes = 0, seconds = 0] = OFFSET.exec(text) ?? []
  const size = Number(hours) * 60 + Number(minutes) + Number(seconds) / 60
  return sign === '-' ? -size : size
}

/** Whether the wall-clock time at `offset` names this instant, and no other, in `zone`. */
export function isUnambiguous(time: number, offset: number, zone: string | undefined): boolean {
  if (offsetAt(time, zone) !== offset) return false
  return [time - DAY, time + DAY].every((near) => {
    const other = offsetAt(near, zone) ?? offset
    return other === offset || offsetAt(time + (offset - other) * MINUTE, zone) !== other
  })
}

function formatIn(timeZone: string): Intl.DateTimeFormat | undefined {
  if (!formats.has(timeZone)) {
    if (formats.size >= MAX_ZONES) formats.clear()
    try {
      formats.set(timeZone, new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' }))
    } catch {
      formats.set(timeZone, undefined)
    }
  }
  return formats.get(timeZone)
}
