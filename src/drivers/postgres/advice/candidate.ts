import type { Part, Proposal } from '../../../core/proposal.js'
import type { Key, SortKey, Term } from './conditions.js'
import { fits, givesOrder, isIndexed, usableIndexes } from './existing.js'
import { collationOf, columnOf, methodOf, ownCollation, type Subject, termSql } from './subject.js'

/** An index that might be advised: columns that are searched for equality, and then a range or an order. */
export interface Candidate {
  readonly subject: Subject
  readonly equal: readonly Term[]
  readonly last?: Key | undefined
  readonly order?: readonly SortKey[] | undefined
  readonly reason: string
}

const MAX_COLUMNS = 4

export const isEquality = ({ kind, condition }: Key): boolean =>
  kind === 'equal' || kind === 'list' || (kind === 'null' && !/ NOT NULL\)*$/.test(condition))

export const distinctTerms = <Each extends Term>(terms: readonly Each[]): Each[] =>
  terms.filter((term, at) => terms.findIndex(({ sql }) => sql === term.sql) === at)

/** Only a B-tree takes several columns. */
function termsOf({ subject, equal, last, order = [] }: Candidate): Term[] {
  const tail = last ? [last] : order
  const all = distinctTerms([...equal.slice(0, MAX_COLUMNS - Math.min(tail.length, 2)), ...tail])
  const sorted = all.filter((term) => methodOf(term, subject) === 'btree')
  return sorted[0] === all[0] ? sorted.slice(0, MAX_COLUMNS) : all.slice(0, 1)
}

function operatorsFor(
  { kind, sql }: Key,
  { table: { trigrams }, types }: Subject,
): string | undefined {
  if (kind === 'prefix')
    return `${types.get(sql)?.type === 'bpchar' ? 'bpchar' : 'text'}_pattern_ops`
  if (kind !== 'substring') return undefined
  return `${trigrams && trigrams !== 'public' ? `${trigrams}.` : ''}gin_trgm_ops`
}

export function proposalOf(candidate: Candidate): Proposal {
  const { subject, equal, last, order = [], reason } = candidate
  const { table, schema, name } = subject
  // An index can be read backwards, so it needs directions only where they differ.
  const directed = order.some((key) => key.order !== order[0]?.order || key.order.includes('NULLS'))
  const terms = termsOf(candidate)
  const partOf = (term: Term): Part => ({
    sql: termSql(term, table),
    column: columnOf(term, table)?.name,
    collation:
      collationOf(term, table) === (ownCollation(term, table) ?? 'default')
        ? undefined
        : term.collation,
    operators: last && term === last ? operatorsFor(last, subject) : undefined,
    order: (directed && order.find((key) => key === term)?.order.trim()) || undefined,
  })
  return {
    ...{
      schema,
      table: name,
      tableSql: table.sql,
      partitions: table.partitions,
      taken: table.taken,
    },
    method: methodOf(terms[0] as Term, subject),
    parts: terms.map(partOf),
    equal: terms.filter((term) => equal.includes(term)).length,
    reason,
    writesPerHour: table.writesPerHour,
  }
}

/** The planner has this index already, and has chosen not to use it. */
export function exists(candidate: Candidate): boolean {
  const { subject, last, order = [] } = candidate
  const terms = termsOf(candidate)
  const sorted = order.filter((each) => terms.includes(each))
  const equal = terms.filter((each) => each !== last && !sorted.includes(each as SortKey))
  if (terms.length === 1 && sorted.length === 0) return isIndexed(subject, terms[0] as Term)
  return usableIndexes(subject).some(({ method, keys }) => {
    const [next] = keys.slice(equal.length)
    return (
      method === 'btree' &&
      equal.every((term) => keys.slice(0, equal.length).some((key) => fits(subject, key, term))) &&
      (!last || !terms.includes(last) || (next !== undefined && fits(subject, next, last))) &&
      givesOrder(subject, keys.slice(equal.length), sorted)
    )
  })
}
