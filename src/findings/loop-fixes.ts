// A loop's fix: code where that is sure to do the same, and otherwise an aim, which names no call.
import { sentences } from '../base/words.js'
import type { StatementRecord } from '../core/life/record.js'
import type { Models } from '../core/models.js'
import { ormOf } from '../orms/known/orms.js'
import { changeFix, insertFix, type LoopFixes, readFix, unlessEmpty } from '../orms/loop-fixes.js'
import type { Obstacle } from '../sql/plain-form.js'
import { isWrite } from './look-ups.js'
import type { PlainLoop } from './plain-loop.js'

export interface Loop {
  readonly plain: PlainLoop | Obstacle
  /** Some of its calls already ask for several keys. */
  readonly batched: boolean
}

const CHAIN =
  'If each key comes from the rows before, as up or down a tree, aim for one recursive query.'
const AIMS = {
  read: 'Aim for one statement that reads what all these calls read, and share its rows out afterwards. Each call’s own conditions must still hold for its share.',
  batches: 'Each call is a small batch. Collect the keys of all of them, and read those at once.',
  limited:
    'Aim for one statement that keeps the order and the limit for each key, as a window function can. One limit for all the keys would give other rows.',
  chain: `${CHAIN} Otherwise collect the keys, and read their rows at once.`,
  write: 'Aim for one statement for each table, which leaves the same rows as all these calls do.',
  upsert:
    'Aim for one statement that adds the new rows and also changes those that exist. If a key can come twice, merge its calls first.',
  relative:
    'Each call builds on the stored value, so a key that comes twice counts twice. Aim for one statement that applies each key’s total change.',
  varying:
    'Each row gets its own values. Aim for one statement that takes a list of keys with their values. If a key can come twice, keep its last.',
}
const INTERLEAVED =
  'Other statements use this table between these calls, so check that none depends on their order.'
/** How the name of a column that points to another row of its own table usually starts. */
const SELF_LINK = /^(?:parent|manager|reply_?to|prev|next)/i

const SQL_FIXES: LoopFixes = (call) => ({
  read(loop) {
    const { written } = loop.key
    const rest = loop.form.totals ? `and GROUP BY ${written}` : 'or a join'
    return unlessEmpty(
      readFix(`Read them all at once, with ${written} IN (…) ${rest}.`, loop, written),
    )
  },
  change: (loop) =>
    unlessEmpty(changeFix(`Make one statement, with ${loop.key.written} IN (…).`, loop)),
  insert: (form) =>
    unlessEmpty(insertFix('Write all the rows with one statement, in its VALUES.', form, call)),
})

export function loopFixOf({ plain, batched }: Loop, call: StatementRecord, models: Models): string {
  const { operation = '' } = call
  const writes = isWrite(call)
  // An ORM may make one of a read and a plain write.
  if (operation.endsWith('.upsert')) return AIMS.upsert
  if (typeof plain === 'string') {
    if (plain !== 'other') return AIMS[plain]
    if (writes) return AIMS.write
    return batched ? AIMS.batches : AIMS.read
  }
  const fixes = ((operation && ormOf(call)?.loopFixesFor(operation)) || SQL_FIXES)(call, models)
  const { form, keyed, interleaved } = plain
  const checked = (code: string | undefined, more?: string | false) =>
    code && sentences(code, interleaved && INTERLEAVED, more)
  if (!keyed) return checked(fixes.insert(form)) ?? AIMS.write
  if (keyed.varying.some((column) => !fixes.stamps?.(column))) return AIMS.varying
  if (writes) return (form.verb !== 'select' && checked(fixes.change(keyed))) || AIMS.write

  const key = keyed.key.name.toLowerCase()
  const columns = keyed.mayChain && !form.totals ? [key, ...(form.columns ?? [])] : []
  if (columns.some((name) => SELF_LINK.test(name) && name.toLowerCase().endsWith(key)))
    return AIMS.chain
  // `*` does not show whether the rows point to each other.
  const code = checked(fixes.read(keyed), key === 'id' && columns.includes('*') && CHAIN)
  return (
    code ?? (keyed.limit === 'some' || (keyed.limit && form.ordered) ? AIMS.limited : AIMS.read)
  )
}
