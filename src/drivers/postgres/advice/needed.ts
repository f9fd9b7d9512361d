// The indexes without which a statement must read a whole table, however small that table is today.
// A planner would scan a small table anyway, so the plan gives only the conditions, and the catalogue decides.
import { type Candidate, distinctTerms, isEquality } from './candidate.js'
import type { Key } from './conditions.js'
import { givesOrder, isIndexed, usableIndexes } from './existing.js'
import { foreignKeyReason } from './foreign-keys.js'
import { methodOf, type Subject } from './subject.js'

export const neededForDelete = (subject: Subject): Candidate[] =>
  subject.keys.length > 0
    ? [{ subject, equal: subject.keys, reason: foreignKeyReason(subject) }]
    : []

/** A test for null usually keeps most rows, as `deleted_at IS NULL` does. It neither needs an index nor is served by one. */
const withoutNulls = (subject: Subject): Subject => ({
  ...subject,
  keys: subject.keys.filter(({ kind }) => kind !== 'null'),
})

export function needed(all: Subject[]): Candidate[] {
  const subjects = all.map(withoutNulls)
  const candidates: Candidate[] = []
  const tables = new Set(subjects.map(({ alias }) => alias))
  const reached = new Set(subjects.filter(isServed).map(({ alias }) => alias))
  // What is no table, such as a list of values, needs no index.
  const joinsFrom = ({ joins }: Subject) =>
    joins.filter(({ other }) => reached.has(other.alias) || !tables.has(other.alias))
  const hasWayIn = (subject: Subject) => subject.joins.some(({ own }) => isIndexed(subject, own))

  for (let left = subjects; ; ) {
    left = left.filter(({ alias }) => !reached.has(alias))
    const joined = left.find((subject) =>
      joinsFrom(subject).some(({ own }) => isIndexed(subject, own)),
    )
    const lacking = left.find((subject) => joinsFrom(subject).length > 0)
    const asking =
      left.find(({ keys, choices }) => keys.length + choices.length > 0) ??
      left.find(({ first }) => first)
    // A statement that asks for all rows has to read one table whole.
    const next =
      joined ?? lacking ?? asking ?? left.find((subject) => !hasWayIn(subject)) ?? left[0]
    if (!next) return candidates
    if (!joined && lacking) {
      const equal = distinctTerms(joinsFrom(lacking).map(({ own }) => own))
      candidates.push({
        subject: lacking,
        equal,
        reason: `No index serves the join to ${lacking.name}.`,
      })
    } else if (!joined && asking) candidates.push(...forOwnConditions(asking))
    reached.add(next.alias)
  }
}

function isServed(subject: Subject): boolean {
  const { keys, choices, first, table, indexNames, searched } = subject
  const some = (all: Key[]) => all.some((key) => isIndexed(subject, key))
  const used = table.indexes.filter(({ name }) => indexNames.includes(name))
  const bySpecialIndex = searched.length > 0 && used.some(({ method }) => method !== 'btree')
  // The plan leaves out the conditions that a partial index implies. If a search is left, it is on another column.
  const byPartialIndex =
    choices.length === 0 &&
    keys.every(({ condition }) => searched.includes(condition)) &&
    used.some(
      ({ predicate }) => predicate !== null && !/^\(\S+ IS (?:NOT )?NULL\)$/.test(predicate),
    )
  if (bySpecialIndex || byPartialIndex) return true
  if (some(keys) || choices.some((arms) => arms.every(some))) return true
  const leading = first?.keys.slice(0, 1)
  if (keys.length + choices.length > 0 || !leading) return false
  return usableIndexes(subject).some(
    ({ method, keys }) => method === 'btree' && givesOrder(subject, keys, leading),
  )
}

function forOwnConditions(subject: Subject): Candidate[] {
  const { keys, choices, first, name } = subject
  const reason = `No index serves the filter on ${name}.`
  const forKeys = (all: Key[], order?: Candidate['order']): Candidate => {
    const equal = distinctTerms(all.filter(isEquality))
    const others = all.filter((key) => !isEquality(key))
    const last =
      others.find((key) => methodOf(key, subject) === 'btree') ??
      (equal.length === 0 ? others[0] : undefined)
    const extension =
      last?.kind === 'substring' && !subject.table.trigrams
        ? ' This one needs the extension pg_trgm.'
        : ''
    return { subject, equal, last, order: last ? undefined : order, reason: reason + extension }
  }
  if (keys.length > 0) return [forKeys(keys, first?.keys)]
  const arms = choices[0]?.filter((arm) => !arm.some((key) => isIndexed(subject, key)))
  if (arms) return arms.map((arm) => forKeys(arm))
  return [
    {
      subject,
      equal: [],
      order: first?.keys,
      reason: `No index gives the first rows of ${name} in this order.`,
    },
  ]
}
