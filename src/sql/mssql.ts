import { bytesOf, CONTROL_CHARACTERS, hasControl } from '../base/text.js'
import { matchEnd } from './characters.js'
import { offsetAt, timeAtOffset } from './dates.js'
import type { Dialect } from './dialect.js'
import { encodeRuns, quote } from './text.js'
import { asText, isDate, isDecimal } from './values.js'

const PLACEHOLDER = /@[pP]?\d+(?![\w$#@])/y
const CONTROL = new RegExp(`([${CONTROL_CHARACTERS}])`)

export const mssql: Dialect = {
  name: 'mssql',
  typedDates: false,
  syntax: {
    bracketNames: true,
    nestedComments: true,
    nameStarts: '@#',
    placeholderEnd: (sql, at) => matchEnd(PLACEHOLDER, sql, at),
  },
  text,
  literal(value, { timeZone }) {
    if (value === null || value === undefined) return 'NULL'
    if (typeof value === 'boolean') return value ? '1' : '0'
    if (typeof value === 'bigint' || Number.isFinite(value) || isDecimal(value))
      return String(value)
    if (ArrayBuffer.isView(value)) return `0x${bytesOf(value).toString('hex')}`
    if (!isDate(value)) return text(asText(value))
    // tedious sends UTC unless it is told otherwise.
    const time = timeAtOffset(value, offsetAt(value.getTime(), timeZone ?? 'UTC') ?? 0)
    return `CAST('${time.replace(' ', 'T')}' AS datetime2)`
  },
}

function text(value: string): string {
  if (!hasControl(value)) return `N${quote(value)}`
  const runs = encodeRuns(
    value,
    CONTROL,
    (run) => `N${quote(run)}`,
    (run) => `NCHAR(${run.charCodeAt(0)})`,
  )
  // Joined strings are cut at 4,000 characters unless one of them is of the max type.
  if (value.length > 4000) runs.unshift("CAST(N'' AS nvarchar(max))")
  return `(${runs.join(' + ')})`
}
