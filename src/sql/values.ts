import { isProxy, isDate as isRealDate } from 'node:util/types'
import { hasMethod, isPlainObject } from '../base/objects.js'
import { bytesOf, unsliced } from '../base/text.js'

export const isDate = (value: unknown): value is Date =>
  typeof value === 'object' && isRealDate(value)

export const isNumeric = (text: string): boolean => /^-?\d+(?:\.\d+)?(?:e[+-]?\d+)?$/i.test(text)

/** decimal.js, which Prisma uses, and its relatives. */
export const isDecimal = (value: unknown): boolean =>
  typeof value === 'object' && hasMethod(value, 'toFixed') && isNumeric(String(value))

/** What a driver sends for a value that it has no type for. */
export const asText = (value: unknown): string =>
  typeof value === 'object' && !isDecimal(value) ? JSON.stringify(value) : String(value)

export interface Budget {
  /** Characters that may still be written. Negative once something was left out. */
  left: number
}

/** A getter that the monitor ran could change what the driver reads, in this statement or a later one. */
const runsCode = (owner: object, key: string): boolean =>
  Object.getOwnPropertyDescriptor(owner, key)?.get !== undefined

/** Throws in place of running a getter or a proxy's trap. */
export function propertyOf(owner: object, key: string): unknown {
  if (isProxy(owner) || runsCode(owner, key)) throw new Error('it has a getter')
  return (owner as Record<string, unknown>)[key]
}

/**
 * The part of a value that fits the budget, so that a huge one is never encoded. A value that fits
 * is returned as it is. It throws as `propertyOf` does.
 */
export function shrink(value: unknown, budget: Budget): unknown {
  const room = Math.max(budget.left, 0)
  if (typeof value === 'string') {
    budget.left -= value.length
    return budget.left < 0 ? value.slice(0, room) : value
  }
  if (typeof value !== 'object' || value === null) {
    budget.left -= 1
    return value
  }
  if (isProxy(value)) throw new Error('it is a proxy')
  if (Array.isArray(value)) {
    const items: unknown[] = []
    for (let i = 0; i < value.length && --budget.left >= 0; i++)
      items.push(shrink(value[i], budget))
    return budget.left < 0 ? items : value
  }
  if (ArrayBuffer.isView(value)) {
    budget.left -= value.byteLength
    return budget.left < 0 ? bytesOf(value).subarray(0, room) : value
  }
  if (hasMethod(value, 'toJSON') || hasMethod(value, 'toPostgres')) {
    budget.left -= 1
    return value
  }
  const entries: [string, unknown][] = []
  for (const key of Object.keys(value)) {
    budget.left -= key.length + 1
    if (budget.left < 0) break
    entries.push([key, shrink(propertyOf(value, key), budget)])
  }
  return budget.left < 0 ? Object.fromEntries(entries) : value
}

/**
 * A copy that the value's owner cannot change, and that keeps no larger string alive. It is of no use
 * if the budget has run out, which it also does for a class that cannot be copied.
 */
export function copyOf<Value>(value: Value, budget: Budget): Value {
  budget.left -= typeof value === 'string' ? value.length + 1 : 4
  if (budget.left < 0) return value
  if (typeof value === 'string') return unsliced(value) as Value
  if (typeof value !== 'object' || value === null) return value
  if (isProxy(value)) return uncopied(value, budget)
  if (Array.isArray(value)) return copyOfList(value, budget) as Value
  if (isDecimal(value)) return value
  if (isDate(value)) return new Date(value) as Value
  if (ArrayBuffer.isView(value)) {
    budget.left -= value.byteLength
    // Buffer.from would take a slice of a shared 8 kB.
    return budget.left < 0 ? value : (bytesOf(new Uint8Array(bytesOf(value))) as Value)
  }
  const isData = (key: string) => !runsCode(value, key) && !hasMethod(value, key)
  if (!isPlainObject(value) || !Object.keys(value).every(isData)) return uncopied(value, budget)
  return Object.fromEntries(copyOf(Object.entries(value), budget)) as Value
}

/** Hot path: this runs for the values of every statement. */
function copyOfList(list: unknown[], budget: Budget): unknown[] {
  if (4 * list.length > budget.left) return uncopied(list, budget)
  const copy = new Array<unknown>(list.length)
  for (let at = 0; at < list.length; at++) {
    const item = list[at]
    if (typeof item === 'number') budget.left -= 4
    copy[at] = typeof item === 'number' ? item : copyOf(item, budget)
  }
  return copy
}

function uncopied<Value>(value: Value, budget: Budget): Value {
  budget.left = -1
  return value
}
