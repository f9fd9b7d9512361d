// What only Prisma shows of a call: that it drops rows in memory, or that it has left a transaction.
import { isPlainObject } from '../../base/objects.js'
import type { Execution } from '../../core/life/execution.js'
import type { Caller } from '../../core/life/facts.js'
import type { Narrowing } from '../../core/life/record.js'
import { isControl } from '../../core/life/views.js'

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
export function followLeaving(caller: Caller, engine: object, opens = false): Follow | undefined {
  let callback = caller.scope?.callback?.on(engine)
  if (!callback) return undefined
  return (statement) => {
    if (!callback || !(opens ? statement.text.effect === 'begin' : !isControl(statement.text)))
      return
    statement.leaves(callback, caller)
    callback = undefined
  }
}

/** For a call that may drop rows in memory, returns a function that takes its result. */
export function noteNarrowing(caller: Caller, args: unknown) {
  const cause = narrowingIn(args)
  if (cause === undefined) return undefined
  const narrowing: Narrowing = { cause, returned: undefined }
  caller.narrowing = narrowing
  return (result: unknown) => {
    narrowing.returned = rowsIn(result, args)
    for (const observer of caller.scope?.observers ?? []) observer.callReturned?.()
  }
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
