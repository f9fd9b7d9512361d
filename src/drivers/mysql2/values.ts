import { hasMethod, isPlainObject } from '../../base/objects.js'
import type { Decoder, Parameters } from '../../sql/fill.js'
import { isDate } from '../../sql/values.js'

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' &&
  value !== null &&
  !(
    Array.isArray(value) ||
    isDate(value) ||
    ArrayBuffer.isView(value) ||
    hasMethod(value, 'toSqlString')
  )

/** `query` writes an object as its `toString()`, where `execute` sends JSON. */
const asQueryWrites: Decoder = (value, index) =>
  value instanceof Set || Array.isArray(value)
    ? { value: Array.from(value, (item) => asQueryWrites(item, index).value) }
    : { value: isObject(value) ? String(value) : value }

const asOldQueryWrites: Decoder = Object.assign(asQueryWrites.bind(undefined), {
  expands: isObject,
})

/** Older releases write an object as `` `a` = 1 `` outside SET too. The connection shows which it does. */
export function decoderOf(client: object): Decoder {
  try {
    const expands =
      hasMethod(client, 'format') && `${client.format('select ?', [{ a: 1 }])}`.includes('`a`')
    return expands ? asOldQueryWrites : asQueryWrites
  } catch {
    return asQueryWrites
  }
}

/** mysql2 takes a lone value without an array, and an object for `:name` placeholders. */
export function parametersOf(sql: string, given: unknown): Parameters | undefined {
  if (given === undefined || given === null || Array.isArray(given)) return given ?? undefined
  return isPlainObject(given) && !sql.includes('?') ? given : [given]
}
