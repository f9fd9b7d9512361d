import { hasMethod } from '../base/objects.js'
import { bytesOf, escapeControls, hasControl } from '../base/text.js'
import { DOLLAR, digitsEnd, matchEnd, QUESTION } from './characters.js'
import { isUnambiguous, localTime, pad, timeAtOffset, typedDate } from './dates.js'
import type { Dialect, LiteralOptions } from './dialect.js'
import { quote } from './text.js'
import { isDate, isDecimal } from './values.js'

/** A name, quoted or not, as the source of a RegExp with the `u` flag. */
export const NAME = '(?:"(?:[^"]|"")*"|[\\p{L}_][\\p{L}\\p{N}_$]*)'

/** Unless it is jsonb's `?|` or `?&`. */
const QUESTION_MARK = /\?(?![|&])|\?(?=\|\|)/y

export const postgres: Dialect = {
  name: 'postgres',
  typedDates: true,
  syntax: {
    backslashEscapes: false,
    dollarQuotes: true,
    nestedComments: true,
    nameStarts: '',
    placeholderEnd(sql, at) {
      const mark = sql.charCodeAt(at)
      if (mark !== DOLLAR) return mark === QUESTION ? matchEnd(QUESTION_MARK, sql, at) : at
      const end = digitsEnd(sql, at + 1)
      return end > at + 1 ? end : at
    },
  },
  text,
  literal(value, options) {
    const typed = options.style === 'readable' ? readable(value, options) : undefined
    if (typed !== undefined) return typed
    // The server infers a quoted literal's type just as it does a parameter's.
    const sent = asSent(value, options)
    if (sent === null) return 'NULL'
    return typeof sent === 'string' ? text(sent) : `E'\\\\x${sent.toString('hex')}'::bytea`
  },
}

// E'…' reads the same whatever standard_conforming_strings is set to.
function text(value: string): string {
  if (!value.includes('\\') && !hasControl(value)) return quote(value)
  return `E${quote(escapeControls(value.replaceAll('\\', '\\\\')))}`
}

function readable(value: unknown, options: LiteralOptions): string | undefined {
  if (typeof value === 'boolean') return value ? 'TRUE' : 'FALSE'
  if (typeof value === 'bigint' || Number.isFinite(value) || isDecimal(value)) return String(value)
  if (!isDate(value) || options.timeZone === null) return undefined

  const { time, offset, year } = wallClock(value, options)
  // Zone databases disagree before 1970, and pg drops the seconds of an old offset.
  const disputed = year < 1970 && options.timeZone !== undefined && offset !== 0
  const wholeMinutes = options.datesInUtc || value.getSeconds() === value.getUTCSeconds()
  const ordinary = year >= 1 && year <= 9999 && wholeMinutes && !disputed
  return ordinary && isUnambiguous(value.getTime(), offset, options.timeZone)
    ? typedDate(time)
    : undefined
}

/** What pg puts on the wire for a value. */
function asSent(value: unknown, options: LiteralOptions): string | Buffer | null {
  if (value === null || value === undefined) return null
  if (typeof value !== 'object') return String(value)
  if (ArrayBuffer.isView(value)) return bytesOf(value)
  if (isDate(value)) return dateAsSent(value, options)
  if (Array.isArray(value)) return `{${Array.from(value, (item) => element(item, options)).join()}}`
  if (!hasMethod(value, 'toPostgres')) return JSON.stringify(value)
  return asSent(
    value.toPostgres((inner: unknown) => asSent(inner, options)),
    options,
  )
}

function element(item: unknown, options: LiteralOptions): string {
  const sent = asSent(item, options)
  if (sent === null) return 'NULL'
  if (typeof sent !== 'string') return `\\\\x${sent.toString('hex')}`
  return Array.isArray(item) ? sent : `"${sent.replace(/["\\]/g, '\\$&')}"`
}

function dateAsSent(date: Date, options: LiteralOptions): string {
  const { time, offset, year } = wallClock(date, options)
  const size = Math.abs(offset)
  const zone = `${offset < 0 ? '-' : '+'}${pad(Math.floor(size / 60))}:${pad(size % 60)}`
  return `${time.replace(' ', 'T')}${zone}${year < 1 ? ' BC' : ''}`
}

const wallClock = (date: Date, { datesInUtc }: LiteralOptions) =>
  datesInUtc
    ? { time: timeAtOffset(date, 0), offset: 0, year: date.getUTCFullYear() }
    : { time: localTime(date), offset: -date.getTimezoneOffset(), year: date.getFullYear() }
