export type Rule = readonly [expected: string, holds: (value: never) => boolean]

export const MAX_TIMER_MS = 2 ** 31 - 1
export const isDuration = (ms: number) => typeof ms === 'number' && ms >= 0 && ms <= MAX_TIMER_MS

export const BOOLEAN: Rule = ['true or false', (value: unknown) => typeof value === 'boolean']
export const FUNCTION: Rule = ['a function', (value: unknown) => typeof value === 'function']
export const TEXT: Rule = [
  'a string that is not empty',
  (text: string) => typeof text === 'string' && text !== '',
]
export const DURATION: Rule = [
  `a number of milliseconds above 0, up to ${MAX_TIMER_MS}`,
  (ms: number) => isDuration(ms) && ms > 0,
]
export const atLeast = (min: number): Rule => [
  `a whole number, ${min} or more`,
  (value: number) => Number.isInteger(value) && value >= min,
]

/** Throws for the first option that is unknown or wrong. `undefined` counts as absent. */
export function checkOptions(options: unknown, rules: Record<string, Rule>, owner: string): void {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw new TypeError(`sql-monitor: the options of ${owner} must be an object.`)
  }
  for (const name of Object.keys(options)) {
    const value: unknown = options[name as keyof object]
    const rule = Object.hasOwn(rules, name) ? rules[name] : undefined
    if (!rule) {
      const known = Object.keys(rules).join(', ')
      throw new TypeError(`sql-monitor: ${owner} has no option "${name}". It has: ${known}.`)
    }
    if (value === undefined || rule[1](value as never)) continue
    // Importing node:util would load all its lazy parts, at every start.
    const { inspect } = process.getBuiltinModule('node:util')
    const shown =
      name === 'token' ? 'what was given' : inspect(value, { depth: -1, maxStringLength: 40 })
    throw new TypeError(`sql-monitor: the option "${name}" must be ${rule[0]}, not ${shown}.`)
  }
}
