import { hasMethod } from '../base/objects.js'
import { bytesOf, CONTROL_CHARACTERS, escapeControls } from '../base/text.js'
import { matchEnd } from './characters.js'
import { localTime, offsetAt, timeAtOffset, typedDate } from './dates.js'
import type { Dialect, LiteralOptions } from './dialect.js'
import { encodeRuns, quote } from './text.js'
import { asText, isDate, isDecimal } from './values.js'

const PLACEHOLDER = /\?\??|:[A-Za-z_]\w*/y
const SPECIAL = new RegExp(`([\\\\${CONTROL_CHARACTERS}]+)`)

export const mysql: Dialect = {
  name: 'mysql',
  typedDates: true,
  syntax: {
    backslashEscapes: true,
    doubleQuotedStrings: true,
    backtickNames: true,
    mysqlComments: true,
    digitLedNames: true,
    nameStarts: '@$',
    placeholderEnd: (sql, at) => matchEnd(PLACEHOLDER, sql, at),
  },
  text,
  literal,
}

/** What mysql2 writes for `??`. */
export const mysqlName = (name: unknown): string =>
  Array.isArray(name)
    ? name.map(mysqlName).join(', ')
    : `\`${escapeControls(String(name)).replaceAll('`', '``').replaceAll('.', '`.`')}\``

// Hex reads the same with and without NO_BACKSLASH_ESCAPES; no backslash does. It names a subset of
// utf8mb4, so that the connection's collation wins when the pieces are joined.
function text(value: string): string {
  if (!SPECIAL.test(value)) return quote(value)
  const runs = encodeRuns(
    value,
    SPECIAL,
    quote,
    (run) =>
      `${Buffer.byteLength(run) > run.length ? '_utf8mb3' : '_ascii'} X'${Buffer.from(run).toString('hex')}'`,
  )
  return runs.length === 1 ? runs.join() : `CONCAT(${runs.join(', ')})`
}

function literal(value: unknown, options: LiteralOptions): string {
  if (value === null || value === undefined) return 'NULL'
  if (typeof value === 'boolean') return value ? 'TRUE' : 'FALSE'
  if (typeof value === 'number' || typeof value === 'bigint') return String(value)
  if (options.style === 'readable' && isDecimal(value)) return String(value)
  if (ArrayBuffer.isView(value)) return `X'${bytesOf(value).toString('hex')}'`
  if (isDate(value)) return date(value, options)
  if (hasMethod(value, 'toSqlString')) return escapeControls(String(value.toSqlString()))
  if (!Array.isArray(value)) return text(asText(value))
  const item = (each: unknown) =>
    Array.isArray(each) ? `(${literal(each, options)})` : literal(each, options)
  return Array.from(value, item).join(', ')
}

// The driver sends wall-clock time with no offset, in the zone that it was configured with.
function date(value: Date, { style, timeZone }: LiteralOptions): string {
  const time = timeZone
    ? timeAtOffset(value, offsetAt(value.getTime(), timeZone) ?? 0)
    : localTime(value)
  return style === 'readable' && /^\d{4}-/.test(time) ? typedDate(time) : quote(time)
}
