import type { Facts } from '../../core/life/facts.js'
import { parseTemplate } from '../../sql/template.js'

/** The server shows 65,535 bytes, so a text of this many characters may have been cut. */
const MAYBE_CUT = 16_000
const TRAILING_COMMENT = /\/\*(?:(?!\/\*).)*\*\/[\s;]*$/s

/** Leaves out what a driver's quoting, the server's trimming or its character set may change. */
const essence = (text: string) => text.replace(/[^!-~]|['"\\?;]/g, '')

/** Whether the process list's `shown` is this statement, with its placeholders or with its values. */
export function showsStatement(shown: string, execution: Facts): boolean {
  const { sql, several } = execution.text
  // Of several statements, the server shows one at a time.
  const onlyStart = several || shown.length >= MAYBE_CUT
  const forms = [[essence(sql)], piecesOf(execution)]
  // A tracer may have added a comment.
  return [shown, shown.replace(TRAILING_COMMENT, '')]
    .map(essence)
    .some((text) => text !== '' && forms.some((pieces) => fits(text, pieces, onlyStart)))
}

/** The statement with its values, split at each value whose spelling is up to the driver. */
function piecesOf({ text: { sql, dialect }, values, decode }: Facts): string[] {
  const pieces: string[] = []
  let piece = ''
  let at = 0
  for (const { start, end, index } of parseTemplate(sql, dialect).slots) {
    piece += sql.slice(at, start)
    at = end
    const value: unknown = Array.isArray(values) ? values[index] : undefined
    const plain = sql.slice(start, end) === '?' && hasOneSpelling(value)
    if (plain && (!decode || decode(value, index).value === value)) piece += String(value)
    else {
      pieces.push(piece)
      piece = ''
    }
  }
  return [...pieces, piece + sql.slice(at)].map(essence)
}

const hasOneSpelling = (value: unknown): boolean =>
  typeof value === 'string'
    ? !/\p{Cc}/u.test(value)
    : typeof value === 'bigint' || (Number.isInteger(value) && Math.abs(Number(value)) < 1e15)

function fits(text: string, [first = '', ...rest]: string[], onlyStart: boolean): boolean {
  if (onlyStart) return text.startsWith(first) || first.startsWith(text)
  const last = rest.pop()
  if (last === undefined) return text === first
  if (!text.startsWith(first)) return false
  let at = first.length
  for (const piece of rest) {
    const found = text.indexOf(piece, at)
    if (found < 0) return false
    at = found + piece.length
  }
  return text.length - last.length >= at && text.endsWith(last)
}
