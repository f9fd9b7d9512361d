// The LIMIT and OFFSET at the end of a read. This runs for every new text, so it reads only that end.
import type { Parameters } from './fill.js'

/** A number in the text, or a parameter's position. A negative position counts from the end. */
type Operand = { readonly literal: number } | { readonly position: number }

export interface Paging {
  readonly limit: Operand | undefined
  readonly offset: Operand | undefined
}

export const NO_PAGING: Paging = { limit: undefined, offset: undefined }

const END_LENGTH = 200
/** ORMs write the largest integer for no limit, or -1. */
const NO_LIMIT = 2 ** 53
const VALUE = String.raw`(-?\d+|\?|[$@]p?\d+)(?:::\w+)?`
const CLAUSE = new RegExp(
  String.raw`\b(limit|offset|first|next)\s+(?:${VALUE}\s*,\s*)?${VALUE}`,
  'gi',
)

export function pagingOf(sql: string): Paging {
  const end = sql.slice(-END_LENGTH).replace(/\/\*.*?\*\/|--.*/g, '')
  // What stands before a bracket or a string is a subquery's, or no clause.
  const own = end.slice(Math.max(end.lastIndexOf(')'), end.lastIndexOf("'")) + 1)
  // The clauses come last, so their placeholders are counted from the end.
  let left = own.slice(own.search(CLAUSE)).split('?').length - 1
  const operandOf = (text: string): Operand => {
    if (text === '?') return { position: -left-- }
    if (/^[$@]/.test(text)) return { position: Number(text.replace(/\D/g, '')) - 1 }
    return { literal: Number(text) }
  }
  let { limit, offset } = NO_PAGING
  for (const [, word = '', skipped, value = ''] of own.matchAll(CLAUSE)) {
    if (skipped) offset = operandOf(skipped)
    if (word.toLowerCase() === 'offset') offset = operandOf(value)
    else limit = operandOf(value)
  }
  return limit || offset ? { limit, offset } : NO_PAGING
}

/** `NaN` if the value is unknown. */
function numberOf(operand: Operand, values: Parameters | undefined): number {
  if ('literal' in operand) return operand.literal
  const value = Array.isArray(values) ? values.at(operand.position) : undefined
  if (value === null) return -1
  return typeof value === 'object' || typeof value === 'symbol' ? Number.NaN : Number(value)
}

export const offsetOf = ({ offset }: Paging, values: Parameters | undefined): number =>
  (offset && numberOf(offset, values)) || 0

/** A limit whose value is unknown counts as one. */
export function hasLimit({ limit }: Paging, values: Parameters | undefined): boolean {
  const rows = limit ? numberOf(limit, values) : -1
  return !(rows < 0 || rows >= NO_LIMIT)
}
