import type { Decoder, Parameters } from '../../sql/fill.js'
import { hasMethod, isDate, isPlainObject } from '../../sql/values.js'

/** `query` writes an object as its `toString()`, where `execute` sends JSON. */
export const asQueryWrites: Decoder = (value, index) => {
  if (value instanceof Set || Array.isArray(value)) {
    return { value: Array.from(value, (item) => asQueryWrites(item, index).value) }
  }
  const hasLiteral = isDate(value) || ArrayBuffer.isView(value) || hasMethod(value, 'toSqlString')
  return {
    value: typeof value === 'object' && value !== null && !hasLiteral ? String(value) : value,
  }
}

/** mysql2 takes a lone value without an array, and an object for `:name` placeholders. */
export function parametersOf(sql: string, given: unknown): Parameters | undefined {
  if (given === undefined || given === null || Array.isArray(given)) return given ?? undefined
  return isPlainObject(given) && !sql.includes('?') ? given : [given]
}
