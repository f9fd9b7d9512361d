// Which of a table's indexes can serve a search or an order.
import type { ExistingIndex, IndexKey } from './catalogue.js'
import type { Key, SortKey, Term } from './conditions.js'
import { collationOf, gist, type Subject } from './subject.js'

const BYTEWISE = /^(?:C|POSIX)$/

/** A partial index counts only where the statement keeps to its rows. */
export function usableIndexes(
  { table, indexNames, conditions, alias }: Subject,
  term?: Term,
): ExistingIndex[] {
  const own = conditions.map((each) => gist(each).replaceAll(`${gist(alias)}.`, ''))
  // Any comparison leaves the nulls out.
  if (term) own.push(gist(`${term.sql} IS NOT NULL`))
  return table.indexes.filter(
    ({ name, predicate }) =>
      predicate === null ||
      indexNames.includes(name) ||
      predicate.split(' AND ').every((part) => own.includes(gist(part))),
  )
}

/** Whether this key of an index has the term, with its collation and an operator class that fits. */
export function fits(
  { table, types }: Subject,
  key: IndexKey,
  term: Term | Key | SortKey,
): boolean {
  const { operators, collation, input } = key
  if (gist(key.sql) !== gist(term.sql)) return false
  // These two compare in their own way, though their classes also accept text, and text's accept citext.
  const type = types.get(term.sql)?.type
  if (['citext', 'bpchar'].some((own) => (type === own) !== (input === own))) return false
  if ('kind' in term && term.kind === 'prefix')
    return (
      operators.includes('~<~') ||
      operators.includes('~~') ||
      (operators.includes('<') && BYTEWISE.test(`${collation}`))
    )
  if ('kind' in term && term.kind === 'null')
    return operators.includes('<') || operators.includes('~<~')
  const operator = 'operator' in term ? term.operator : 'order' in term ? '<' : '='
  return (
    operators.includes(operator) && (collation === null || collation === collationOf(term, table))
  )
}

/** Whether some index can be searched by this term alone. */
export const isIndexed = (subject: Subject, term: Term | Key): boolean =>
  usableIndexes(subject, term).some(({ method, keys }) =>
    (method === 'btree' ? keys.slice(0, 1) : keys).some((key) => fits(subject, key, term)),
  )

/** Whether these keys of a B-tree give this order, forwards or backwards. */
export function givesOrder(
  subject: Subject,
  keys: readonly IndexKey[],
  order: readonly SortKey[],
): boolean {
  const reads = (backwards: boolean) =>
    order.every((term, at) => {
      const key = keys[at]
      const descending = term.order.includes('DESC')
      const nullsFirst = term.order.includes('NULLS') ? term.order.includes('FIRST') : descending
      return (
        key !== undefined &&
        fits(subject, key, term) &&
        (key.descending !== descending) === backwards &&
        (key.nullsFirst !== nullsFirst) === backwards
      )
    })
  return reads(false) || reads(true)
}
