// A stack does not show which of its lines is in a loop, but the indentation of their source does.
import { BoundedCache } from '../../base/bounded-cache.js'
import type { Site } from './call-site.js'
import { textOf } from './source-maps.js'

const MAX_BYTES = 500_000
const LOOP = /\b(?:for|while)\s*(?:await\s*)?\(|\bdo\s*\{|\.(?:map|flatMap|forEach|reduce)\s*\(/
const COMMENT = /^\s*(?:\/\/|\/?\*|$)/
/** The end of a head of several lines, or an `else`. */
const CLOSES = /^\s*[)\]}]/
const FUNCTION = /=>|\bfunction\b/
/** A callback that stands below the call which takes it. */
const ARGUMENT = /^\s*(?:async\s*)?(?:\(|\w+\s*=>)/

/** By `file:line`, that of the loop around it, or `''`. */
const known = new BoundedCache<string>(200_000, (line) => 100 + 4 * line.length)

/** `file:line` of the nearest loop around a call or one of its callers, if their source can be read. */
export function loopAround({ at, callers, library }: Site): string | undefined {
  if (library) return undefined
  for (const line of [at, ...callers]) {
    const loop = known.get(line) ?? known.set(line, loopAt(line))
    if (loop) return loop
  }
  return undefined
}

function loopAt(place: string): string {
  const colon = place.lastIndexOf(':')
  const file = place.slice(0, colon)
  const lines = textOf(file, MAX_BYTES)?.split('\n', Number(place.slice(colon + 1))) ?? []
  let inside = Number.POSITIVE_INFINITY
  for (let at = lines.length - 1; at >= 0 && inside > 0; at--) {
    const line = lines[at] ?? ''
    const indent = line.search(/\S/)
    if (indent >= inside || COMMENT.test(line)) continue
    if (LOOP.test(line)) return `${file}:${at + 1}`
    // A function may be called from anywhere, which the next caller tells.
    if (at < lines.length - 1 && FUNCTION.test(line) && !ARGUMENT.test(line) && !CLOSES.test(line))
      break
    inside = CLOSES.test(line) ? indent + 1 : indent
  }
  return ''
}
