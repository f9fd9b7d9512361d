// What keeps a read from returning a whole table, apart from the limit at its end.
import type { Dialect } from './dialect.js'
import { words } from './keywords.js'
import { Token } from './lexer.js'
import { type Node, split, treeOf } from './tree.js'
import { isAlwaysTrue } from './unfiltered.js'

export interface Extent {
  /** It returns sums or groups, or takes its rows from a subquery that does so or has a limit. */
  readonly reduced: boolean
  /** It has a condition, and not only one that an ORM wrote for none. */
  readonly filtered: boolean
}

const AGGREGATE = /^(?:count|sum|avg|min|max|every|group_concat|\w*agg|bool_\w+|\w+_group_\w+)$/
const LIMITS = words('limit fetch top')
const SETS = words('union intersect except')
const AFTER_CONDITION = words('group having window order limit offset fetch for ;')

export const extentOf = (sql: string, { syntax }: Dialect): Extent =>
  extentIn(sql, treeOf(sql, syntax), false)

function extentIn(sql: string, nodes: readonly Node[], nested: boolean): Extent {
  const parts = split(nodes, (key) => SETS.has(key)).map((part) => selectIn(sql, part, nested))
  return {
    reduced: parts.every(({ reduced }) => reduced),
    filtered: parts.every(({ filtered }) => filtered),
  }
}

function selectIn(sql: string, nodes: readonly Node[], nested: boolean): Extent {
  const indexOf = (word: string) => nodes.findIndex(({ key }) => key === word)
  const [select, from, where] = [indexOf('select'), indexOf('from'), indexOf('where')]
  const [condition = []] =
    where < 0 ? [] : split(nodes.slice(where + 1), (key) => AFTER_CONDITION.has(key))
  const columns = nodes.slice(select + 1, Math.max(from, 0))
  // These give the rows. A subquery among the columns, or one that is joined, only adds to each.
  const sources = [
    ...nodes.slice(0, select < 0 ? undefined : select),
    ...(from < 0 ? [] : nodes.slice(from + 1, from + 2)),
    ...condition.filter(
      (_, at) => condition[at - 1]?.key === 'in' && condition[at - 2]?.key !== 'not',
    ),
  ].flatMap(({ inner }) => (inner?.some(isSelect) ? [extentIn(sql, inner, true)] : []))
  const reduced =
    (select >= 0 && from < 0) ||
    nodes.some(({ key }) => key === 'group' || key === 'top' || (nested && LIMITS.has(key))) ||
    hasAggregate(columns) ||
    sources.some((source) => source.reduced)
  const filtered =
    (where >= 0 && !isAlwaysTrue(sql, condition)) ||
    joinsOnValue(nodes) ||
    sources.some((source) => source.filtered)
  return { reduced, filtered }
}

const isSelect = ({ key }: Node): boolean => key === 'select'

const hasAggregate = (columns: readonly Node[]): boolean =>
  columns.some(({ key, inner }, at) => {
    if (inner) return !inner.some(isSelect) && hasAggregate(inner)
    const isWindow = columns[at + 2]?.key === 'over' || columns[at + 4]?.key === 'over'
    return AGGREGATE.test(key) && columns[at + 1]?.inner !== undefined && !isWindow
  })

/** An inner join may hold the condition. */
function joinsOnValue(nodes: readonly Node[]): boolean {
  let inJoin = false
  return nodes.some((node, at) => {
    const { key } = node
    if (key === 'join') inJoin = !/^(?:left|outer|full)$/.test(nodes[at - 1]?.key ?? '')
    else if (key === 'where' || AFTER_CONDITION.has(key)) inJoin = false
    return inJoin && holdsValue(node)
  })
}

const holdsValue = ({ token, key, inner }: Node): boolean =>
  inner ? inner.some(holdsValue) : token === Token.Placeholder || key === '?'
