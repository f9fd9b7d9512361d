// Prisma drops each field of a `where` that is undefined.
import { isPlainObject } from '../../base/objects.js'
import { cutMiddle } from '../../base/text.js'

const MAX_DEPTH = 6
const MAX_NAME_LENGTH = 100
const FINDS_ONE_OR_WRITES = /^(?:findFirst|findUnique|update|upsert|delete)/
/** To lose one of these narrows a filter, or is how "except this one, if any" and an open range are written. */
const OPTIONAL = /^(?:OR|NOT|not|notIn|none|isNot|mode|lte?|gte?)$/

/** A list may well have optional filters, so only a look-up of one row and a write count. */
export function lostFilterOf(action: string, args: unknown): string | undefined {
  if (!isPlainObject(args) || !FINDS_ONE_OR_WRITES.test(action)) return undefined
  const lost = lostFilterIn(args.where)
  // A call that needs a unique key, and has no id, has been given another key in its place.
  return lost === 'id' && !/First|Many/.test(action) ? undefined : lost
}

/** The first field whose loss widens the filter, as a path such as `user.id`. */
function lostFilterIn(where: unknown, depth = 0): string | undefined {
  if (!isPlainObject(where) || depth > MAX_DEPTH) return undefined
  for (const name in where) {
    const value = where[name]
    if (value !== undefined && typeof value !== 'object') continue
    if (OPTIONAL.test(name)) continue
    if (name === 'AND') {
      for (const part of Array.isArray(value) ? value : [value]) {
        const lost = lostFilterIn(part, depth + 1)
        if (lost) return lost
      }
    } else if (value === undefined) return cutMiddle(name, MAX_NAME_LENGTH)
    else if (name !== 'equals') {
      // What a JSON column `equals` is a value, and so are its names.
      const lost = lostFilterIn(value, depth + 1)
      if (lost) return `${cutMiddle(name, MAX_NAME_LENGTH)}.${lost}`
    }
  }
  return undefined
}
