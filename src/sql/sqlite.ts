import type { Dialect } from './dialect.js'
import { bytesOf, CONTROL_CHARACTERS, encodeRuns, hasControl, quote } from './text.js'
import { asText, isDate } from './values.js'

const CONTROL = new RegExp(`([${CONTROL_CHARACTERS}])`)
// Each || deepens the expression tree, which SQLite limits to 1,000 levels.
const MAX_RUNS = 200

export const sqlite: Dialect = {
  name: 'sqlite',
  typedDates: false,
  syntax: {
    backtickNames: true,
    bracketNames: true,
    nameStarts: '',
    placeholderStarts: '?:@$',
    placeholder: /\?\d*|[:@$][\w\u0080-\uffff]+/y,
  },
  text,
  literal(value, { style }) {
    if (value === null || value === undefined) return 'NULL'
    if (typeof value === 'boolean') return value ? '1' : '0'
    if (typeof value === 'bigint') return String(value)
    if (typeof value === 'number') return real(value, style === 'exact')
    if (ArrayBuffer.isView(value)) return `X'${bytesOf(value).toString('hex')}'`
    return text(isDate(value) ? value.toISOString() : asText(value))
  },
}

function text(value: string): string {
  if (!hasControl(value)) return quote(value)
  const runs = encodeRuns(value, CONTROL, quote, (run) => `char(${run.charCodeAt(0)})`)
  if (runs.length <= MAX_RUNS) return `(${runs.join(' || ')})`
  // Without the ||, the cast would bring text affinity, which a bound value does not have.
  return `(CAST(X'${Buffer.from(value).toString('hex')}' AS TEXT) || '')`
}

// The drivers bind every JavaScript number as a REAL.
function real(value: number, exact: boolean): string {
  if (Number.isNaN(value)) return 'NULL'
  if (!Number.isFinite(value)) return value > 0 ? '9e999' : '-9e999'
  if (Object.is(value, -0)) return exact ? '-0.0' : '0'
  const digits = String(value)
  const bare = !exact && Number.isSafeInteger(value)
  return bare || /[.e]/.test(digits) ? digits : `${digits}.0`
}
