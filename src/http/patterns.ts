import { isMountName, isWord } from './words.js'

/** The one route of all requests that a framework has no pattern for. */
export const UNMATCHED = '(unmatched)'

/** A route of which only the method is known. */
export const anyPath = (method: string): string => `${method} /*`

export type Params = Readonly<Record<string, unknown>> | undefined

export const decoded = (text: string): string => {
  try {
    return decodeURIComponent(text)
  } catch {
    return text
  }
}

export const pathIn = (url: string): string => /^(?:\w+:\/\/[^/?#]*)?([^?#]*)/.exec(url)?.[1] ?? ''

/** Writes a framework's pattern as all others are written: `:id` for one part, and `:rest*` for several. */
export function commonSpelling(route: string): string {
  if (!/[[{(*]|.\/$/.test(route)) return route
  return route
    .replace(/\[+\.\.\.([^\]]+)\]+|\{\*(\w+)\}|(?<=\/)\*(\w+)/g, ':$1$2$3*')
    .replace(/(:\w+)(?:\((?:[^()]|\([^()]*\))*\)|\{(?!\/|\.:)(?:[^{}]|\{[^{}]*\})*\})/g, '$1')
    .replace(/(?<=\/)\[([^\]]+)\](?=\/|$)/g, ':$1')
    .replace(/(?<=[^ ])\/$/, '')
}

/**
 * A path's pattern, worked out from the values that a router has found in it and from how ids look.
 * `matched` says that a router has matched all of the path, as a mount does.
 * A regular expression matches values without naming them, so even then only names stay.
 */
export function patternOf(url: string, params?: Params, matched = false): string {
  const segments = pathIn(url).split('/').map(decoded)
  let trusted = matched
  const placeholders = new Set<string>()
  const found = Object.entries(params ?? {}).flatMap(([name, value]) => {
    // `app.param` may have put any object in a value's place.
    const given: unknown[] = Array.isArray(value) ? value : [value]
    if (given.some((each) => Object(each) === each)) trusted = false
    const texts = given.flatMap((each) => (Object(each) === each ? [] : String(each ?? '')))
    const values = (Array.isArray(value) ? texts : texts.join().split('/')).map(decoded)
    return values.some(Boolean)
      ? [{ name, values, several: Array.isArray(value) || values.length > 1 }]
      : []
  })
  // From the end, so that in /users/users the second is the value.
  for (const { name, values, several } of found.reverse()) {
    const whole = values.join('/')
    placeholders.add(`:${name}`).add(`:${name}*`)
    const single = segments.lastIndexOf(whole)
    const run = segments.findLastIndex((_, at) =>
      values.every((each, offset) => segments[at + offset] === each),
    )
    const within = segments.findLastIndex((each) => !each.startsWith(':') && each.includes(whole))
    if (single >= 0 && !Array.isArray(params?.[name])) segments[single] = `:${name}`
    else if (run >= 0) segments.splice(run, values.length, `:${name}${several ? '*' : ''}`)
    else if (within >= 0) segments[within] = `:${name}`
    else trusted = false
  }
  const isName = (part: string) =>
    placeholders.has(part) || isWord(part) || (trusted && isMountName(part))
  return segments.map((each) => (isName(each) ? each : ':id')).join('/') || '/'
}
