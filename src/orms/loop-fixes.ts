// What an ORM is told of a plain loop, and the words that the fixes of all ORMs share.
import { sentences } from '../base/words.js'
import type { StatementRecord } from '../core/life/record.js'
import type { Models } from '../core/models.js'
import type { Key, PlainForm } from '../sql/plain-form.js'

/** `call` is the first statement of one of the loop's calls. */
export type LoopFixes = (call: StatementRecord, models: Models) => Rewrites

/** Each gives code that does what the loop does, and holds no value. Where none is sure to, it gives `undefined`. */
export interface Rewrites {
  read(loop: KeyedLoop): string | undefined
  /** For an update or a delete. */
  change(loop: KeyedLoop): string | undefined
  insert(form: PlainForm): string | undefined
  /** Whether the ORM itself sets this column to the time of each update. */
  stamps?(column: string): boolean
}

/** A loop of a plain statement, whose conditions differ only in one key. */
export interface KeyedLoop {
  readonly form: PlainForm
  readonly key: Key
  /** The columns of the other conditions, with `''` for one that has no single column. */
  readonly others: readonly string[]
  readonly limit: 'one' | 'some' | undefined
  /** The columns to which an update gives each row a value of its own. */
  readonly varying: readonly string[]
  /** Some key came more than once. */
  readonly repeats: boolean
  /** The earlier reads that had a row for each call. */
  readonly parents: readonly Pick<StatementRecord, 'operation' | 'outline'>[]
  /** Nothing shows that all keys were known at the start, so one call's rows may have given the next key. */
  readonly mayChain: boolean
}

export const matchingBy = (key: string): string =>
  `Match the rows to the keys by ${key}: a key with no row gives none.`

export const NO_GROUP = 'A key with no rows then has no group.'

function keeping({ others, form }: KeyedLoop): string | false {
  const names = others.includes('') ? '' : others.map((name) => `\`${name}\``).join(', ')
  const conditions = `condition${others.length > 1 ? 's' : ''} on ${names}`
  const kept = [
    others.length > 0 && `its ${names ? conditions : 'other conditions'}`,
    form.ordered && 'its order',
  ].filter(Boolean)
  return kept.length > 0 && `Keep ${kept.join(', and ')}.`
}

/** Follows `code` with what else a read needs. `key` is the key as code would name it. */
export function readFix(code: string, loop: KeyedLoop, key: string, unique = false) {
  const { form, limit } = loop
  const fewRows = limit === 'one' && (unique || loop.key.name === 'id') && loop.key.own
  if (form.totals === 'subquery' || (limit && (form.totals || !fewRows))) return undefined
  return sentences(
    code,
    keeping(loop),
    limit && 'A limit would count for them all, so leave it out, and take each key’s first row.',
    !loop.key.selected && `Select ${key} too${form.joined ? ', under a name of its own' : ''}.`,
    form.totals ? NO_GROUP : matchingBy(key),
  )
}

export const changeFix = (code: string, loop: KeyedLoop): string =>
  sentences(
    loop.form.verb === 'update' && 'Each call sets the same values.',
    code,
    keeping(loop),
    'A key with no row then goes unnoticed, unless you count the rows.',
  )

export const insertFix = (code: string, form: PlainForm, { text }: StatementRecord): string =>
  sentences(
    code,
    form.skipsConflicts && 'Keep what it does on a conflict.',
    form.returning
      ? 'The rows may come back in another order, so match them by a unique column.'
      : text.dialect.name !== 'postgres' && 'It does not tell each new row’s id.',
  )

/** For code that fails with an empty list, where the loop did nothing. */
export const unlessEmpty = (fix: string | undefined): string | undefined =>
  fix && `${fix} Skip it if the list is empty.`
