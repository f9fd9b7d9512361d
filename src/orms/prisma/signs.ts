// What only Prisma shows of a call: that it drops rows in memory, or that it has left a transaction.
import { isPlainObject } from '../../base/objects.js'
import type { Execution } from '../../core/life/execution.js'
import type { Caller, Facts } from '../../core/life/facts.js'
import { isControl } from '../../core/life/views.js'
import type { Recorder } from '../../core/recording/recorder.js'
import { DISCARDED } from '../../core/recording/suspicion.js'
import type { Request } from './internals.js'

/** Hears of each statement of one call, as it begins. */
export type Follow = (statement: Execution) => void

const MAX_DEPTH = 8

/** The argument for which Prisma may fetch more rows than it returns, such as `take` in `include.orders`. */
export function narrowingIn(args: unknown, path = '', depth = 0): string | undefined {
  if (!isPlainObject(args) || depth > MAX_DEPTH) return undefined
  const { distinct, cursor, take, skip, include, select } = args
  const own = (distinct && 'distinct') || (cursor && 'cursor')
  const name = own || (path && ((take !== undefined && 'take') || (skip && 'skip')))
  if (name) return path ? `\`${name}\` in \`${path}\`` : `\`${name}\``
  const relations = include ?? select
  if (!isPlainObject(relations)) return undefined
  for (const relation in relations) {
    if (typeof relations[relation] !== 'object') continue
    const inner = `${path && `${path}.`}${include ? 'include' : 'select'}.${relation}`
    const found = narrowingIn(relations[relation], inner, depth + 1)
    if (found) return found
  }
  return undefined
}

/** For a call on `engine` from the callback of one of its transactions. `opens`: the call is another. */
export function followLeaving(
  { suspicion }: Recorder,
  caller: Caller,
  engine: object,
  opens = false,
): Follow | undefined {
  let callback = caller.scope?.callback?.on(engine)
  if (!callback) return undefined
  return (statement) => {
    if (!callback || !(opens ? statement.text.effect === 'begin' : !isControl(statement.text)))
      return
    suspicion.leaves(statement, callback, caller)
    callback = undefined
  }
}

/** Counts the rows that a call fetches, to compare them with its result. */
export function followRows({ suspicion }: Recorder, caller: Caller, { args }: Request) {
  const cause = suspicion.searches(caller.scope) ? narrowingIn(args) : undefined
  if (cause === undefined) return undefined
  let fetched = 0
  let largest: Facts | undefined
  const ended = (statement: Execution) => {
    const { rows = 0, values, text } = statement
    if (text.effect !== 'read' || statement.caller.shared) return
    fetched += rows
    if (rows > (largest?.rows ?? 0))
      largest = Object.create(statement, { values: { value: values } })
  }
  const follow: Follow = (statement) => statement.tiedTo({ remove: () => ended(statement) })
  const compare = (result: unknown) => {
    if (!largest || fetched < DISCARDED.rows) return
    const returned = rowsIn(result, args)
    const sign = { kind: 'discarded-rows', fetched, returned, cause, line: caller.line } as const
    if (fetched >= DISCARDED.times * returned) suspicion.notice(caller.scope, largest, sign)
  }
  return { follow, compare }
}

/** The rows of a result, with those of the relations that were asked for. */
function rowsIn(result: unknown, args: unknown): number {
  if (Array.isArray(result)) return result.reduce((sum, row) => sum + rowsIn(row, args), 0)
  if (!isPlainObject(result)) return 0
  const asked = isPlainObject(args) ? (args.include ?? args.select) : undefined
  let rows = 1
  for (const [name, inner] of Object.entries(asked ?? {}))
    if (name !== '_count') rows += rowsIn(result[name], inner)
  return rows
}
