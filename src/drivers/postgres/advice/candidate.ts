import type { Index } from '../../../core/types.js'
import { columnOf, type ExistingIndex, gist, type Table, termSql } from './catalogue.js'
import type { Key, SortKey, Term } from './conditions.js'
import type { Scan } from './scans.js'

/** A scan with its table. Its keys are only those that an index can be built on. */
export interface Subject extends Scan {
  readonly table: Table
}

/** An index that might be advised: columns that are searched for equality, and then a range or an order. */
export interface Candidate {
  readonly subject: Subject
  readonly equal: readonly Term[]
  readonly last?: Key | undefined
  readonly order?: readonly SortKey[] | undefined
  readonly reason: string
}

const MAX_COLUMNS = 4

export const isEquality = ({ kind }: Key): boolean => kind === 'equal' || kind === 'list'

export const methodOf = (key: Key | undefined) =>
  key?.kind === 'contains' || key?.kind === 'substring' ? 'gin' : 'btree'

const classOf = (key: Key | undefined) =>
  key?.kind === 'prefix'
    ? 'text_pattern_ops'
    : key?.kind === 'substring'
      ? 'gin_trgm_ops'
      : undefined

export const distinctTerms = <Each extends Term>(terms: readonly Each[]): Each[] =>
  terms.filter((term, at) => terms.findIndex(({ sql }) => sql === term.sql) === at)

function termsOf({ equal, last, order = [] }: Candidate): Term[] {
  const tail = last ? [last] : order
  return distinctTerms([...equal.slice(0, MAX_COLUMNS - Math.min(tail.length, 2)), ...tail]).slice(
    0,
    MAX_COLUMNS,
  )
}

export function indexOf(candidate: Candidate): Index {
  const { subject, last, order = [], reason } = candidate
  const { table, schema, name } = subject
  // An index can be read backwards, so it needs directions only where they differ.
  const directed = order.some((key) => key.order !== order[0]?.order || key.order.includes('NULLS'))
  const terms = termsOf(candidate)
  const parts = terms.map((term) => {
    const operators = term === last && classOf(last)
    const home =
      last?.kind === 'substring' && table.trigrams && table.trigrams !== 'public'
        ? `${table.trigrams}.`
        : ''
    const direction = directed && order.find((key) => key === term)?.order
    return termSql(term, table) + (operators ? ` ${home}${operators}` : direction || '')
  })
  const using = methodOf(last) === 'gin' ? 'USING gin ' : ''
  return {
    table: schema === 'public' ? name : `${schema}.${name}`,
    columns: terms.map((term) => columnOf(term, table)?.name ?? term.sql),
    sql: `CREATE INDEX CONCURRENTLY ON ${table.sql} ${using}(${parts.join(', ')});`,
    reason,
    verified: false,
  }
}

/** A partial index counts only where the statement keeps to its rows. */
function usableIndexes({ table, indexNames, conditions, alias }: Subject): ExistingIndex[] {
  const own = conditions.map((each) => gist(each).replaceAll(`${gist(alias)}.`, ''))
  return (table.indexes ?? []).filter(
    ({ name, predicate }) =>
      predicate === null ||
      indexNames.includes(name) ||
      predicate.split(' AND ').every((part) => own.includes(gist(part))),
  )
}

/** Whether some index can be searched by this term alone. */
export function isIndexed(subject: Subject, term: Term | Key): boolean {
  const key = 'kind' in term ? term : undefined
  return usableIndexes(subject).some(({ name, method, keys, definition }) => {
    const columns = method === 'btree' ? keys.slice(0, 1) : keys
    if (!columns.some((each) => gist(each) === gist(term.sql))) return false
    if (key?.kind === 'substring') return definition.includes('_trgm_ops')
    if (key?.kind === 'prefix')
      return (
        /_(?:pattern|trgm)_ops/.test(definition) ||
        (subject.indexNames.includes(name) && subject.searched.length > 0)
      )
    if (key?.kind === 'contains') return method === 'gin' || method === 'gist'
    return method === 'btree' || method === 'brin' || (method === 'hash' && key?.kind !== 'range')
  })
}

/** The planner has this index already, and has chosen not to use it. */
export function exists(candidate: Candidate): boolean {
  const { subject, last, equal } = candidate
  const terms = termsOf(candidate).map(({ sql }) => gist(sql))
  if (terms.length === 1 && last) return isIndexed(subject, last)
  const directions = /\(.*(?: DESC| NULLS).*\)/.exec(indexOf(candidate).sql)?.[0]
  const sorted = (all: string[]) =>
    [...all.slice(0, equal.length).sort(), ...all.slice(equal.length)].join()
  return usableIndexes(subject).some(
    ({ keys, definition }) =>
      sorted(keys.slice(0, terms.length).map(gist)) === sorted(terms) &&
      gist(definition).includes(gist(directions ?? classOf(last) ?? '')),
  )
}
