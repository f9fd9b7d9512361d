// What only Prisma shows of a call: that it drops rows in memory, that it was refused, or that it has left a transaction.
import { isPlainObject } from '../../base/objects.js'
import { codeOf, TOO_MANY_VALUES } from '../../core/errors.js'
import type { Execution } from '../../core/life/execution.js'
import type { Caller } from '../../core/life/facts.js'
import type { Narrowing } from '../../core/life/record.js'
import { isControl } from '../../core/life/views.js'
import type { Recorder } from '../../core/recording/recorder.js'
import type { Dialect } from '../../sql/dialect.js'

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

/** As a decoder, it marks a statement as not runnable. */
function unknownValues(): never {
  throw new Error('Its values are unknown.')
}

/** Prisma refuses too many values before it has any SQL, so the call stands in for its statement. */
export function noteRefusal(recorder: Recorder, caller: Caller, dialect: Dialect, error: unknown) {
  if (codeOf(error) !== TOO_MANY_VALUES) return
  const call = `${caller.operation}(${dialect.name === 'postgres' ? '$1' : '?'})`
  const failure = new Error('Prisma did not send it, since it exceeds the query parameter limit.')
  recorder
    .begin(call, [null], dialect, caller, unknownValues)
    .failed(Object.assign(failure, { code: TOO_MANY_VALUES }))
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
