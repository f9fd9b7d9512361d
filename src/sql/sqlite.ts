import { bytesOf, CONTROL_CHARACTERS, hasControl } from '../base/text.js'
import { matchEnd } from './characters.js'
import type { Dialect } from './dialect.js'
import { encodeRuns, quote } from './text.js'
import { asText, isDate } from './values.js'

const PLACEHOLDER = /\?\d*|[:@$][\w\u0080-\uffff]+/y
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
    placeholderEnd: (sql, at) => matchEnd(PLACEHOLDER, sql, at),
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
  if (Number.isSafeInteger(value)) return exact ? `${value}.0` : String(value)
  // At the ends of the range it misreads more, so the number is scaled by a power of two.
  const size = Math.abs(value)
  const scale = size > 1e300 ? 2 ** 256 : 2 ** -256
  if (size > 1e300 || size < 1e-270) return `(${real(value / scale, true)} * ${real(scale, true)})`
  const digits = isNearMidpoint(value) ? value.toPrecision(19) : String(value)
  return /[.e]/.test(digits) ? digits : `${digits}.0`
}

/**
 * Many releases of SQLite round twice when they read a number. So where the shortest digits of a double
 * lie almost halfway to its neighbour, they may be read as that neighbour.
 */
function isNearMidpoint(value: number): boolean {
  const size = Math.abs(value)
  const [short = '', exponent] = size.toExponential().replace('.', '').split('e')
  const [long = '', longExponent] = size.toExponential(24).replace('.', '').split('e')
  const power = Number(exponent)
  if (exponent !== longExponent || Math.abs(power) > 20) return short.length > 3
  const distance =
    Math.abs(Number(BigInt(short.padEnd(25, '0')) - BigInt(long))) * 10 ** (power - 24)
  return distance / 2 ** (Math.floor(Math.log2(size)) - 52) > 0.498
}
