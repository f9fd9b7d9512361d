/** The one route of all requests that a framework has no pattern for. */
export const UNMATCHED = '(unmatched)'

/** A word, or a version such as `v2`. All else in a path is taken for a value. */
const WORD = /^(?:[A-Za-z_.-]{0,30}|v\d{1,2}|oauth2|:\w+\*?)$/

export type Params = Readonly<Record<string, unknown>> | undefined

const decoded = (text: string) => {
  try {
    return decodeURIComponent(text)
  } catch {
    return text
  }
}

/** A path's pattern, worked out from the values that a router has found in it and from how ids look. */
export function patternOf(url: string, params?: Params): string {
  const path = /^(?:\w+:\/\/[^/?#]*)?([^?#]*)/.exec(url)?.[1] ?? ''
  const segments = path.split('/').map(decoded)
  const found = Object.entries(params ?? {}).flatMap(([name, value]) => {
    const values = (Array.isArray(value) ? value : String(value ?? '').split('/')).map((each) =>
      decoded(String(each)),
    )
    return values.some(Boolean)
      ? [{ name, values, several: Array.isArray(value) || values.length > 1 }]
      : []
  })
  // From the end, so that in /users/users the second is the value.
  for (const { name, values, several } of found.reverse()) {
    const whole = values.join('/')
    const single = segments.lastIndexOf(whole)
    const run = segments.findLastIndex((_, at) =>
      values.every((each, offset) => segments[at + offset] === each),
    )
    const within = segments.findLastIndex((each) => !each.startsWith(':') && each.includes(whole))
    if (single >= 0 && !Array.isArray(params?.[name])) segments[single] = `:${name}`
    else if (run >= 0) segments.splice(run, values.length, `:${name}${several ? '*' : ''}`)
    else if (within >= 0) segments[within] = `:${name}`
  }
  return segments.map((each) => (WORD.test(each) ? each : ':id')).join('/') || '/'
}
