// Tells whether a statement is so plain that one statement could do for many of its kind, and reads its parts.
import { type Column, columnAt, conditionsIn, isValue, valueIn } from './conditions.js'
import type { Dialect } from './dialect.js'
import { words } from './keywords.js'
import { Token } from './lexer.js'
import { callsUnknown } from './residue.js'
import { tablesIn } from './tables.js'
import { commaItems, isName, type Node, partsOf, split, textOf, treeOf } from './tree.js'

/** Why a statement is not plain. A `relative` update builds on what is stored. */
export type Obstacle = 'upsert' | 'relative' | 'other'

/** A column that a condition of its own compares with one value. */
export interface Key extends Column {
  /** `undefined` where the text does not tell. */
  readonly table: string | undefined
  /** Its table is the statement's first, and none that is joined to that. */
  readonly own: boolean
  /** The rows of the result show it. */
  readonly selected: boolean
}

/** A position counts the statement's placeholders and literals, from 0. */
export interface PlainForm {
  readonly verb: 'select' | 'insert' | 'update' | 'delete'
  readonly joined?: boolean
  readonly keys?: ReadonlyMap<number, Key>
  /** The column of each condition, or `''` if it has no single one. */
  readonly conditions?: readonly string[]
  /** The column that an update sets to the value at each position. */
  readonly assigned?: ReadonlyMap<number, string>
  /** The names of the selected columns, and `*`. */
  readonly columns?: readonly string[]
  /** It selects only aggregates: of its own rows, or of those of a subquery, which the other fields describe. */
  readonly totals?: 'own' | 'subquery' | undefined
  readonly ordered?: boolean
  readonly limitAt?: number | undefined
  readonly offsetAt?: number | undefined
  readonly returning?: boolean
  readonly skipsConflicts?: boolean
}

/** Any other clause is in `NOT_PLAIN`. */
const CLAUSES = words('select update delete set from where order limit offset returning')
const NOT_PLAIN = words(
  'distinct distinctrow top into group having window qualify union intersect except fetch for lock ;',
)
const JOINS = words('join straight_join using ,')
const CONSTANTS = words('null true false default')
const NOW = /^(?:now\(\d?\)|current_timestamp(?:\(\d?\))?)$/i
const AGGREGATE =
  /^(?:count|sum|avg|min|max|every|mode|group_concat|\w*agg\w*|(?:bool|bit|jsonb?_group|percentile)_\w+|stddev|variance)$/

const flat = (nodes: readonly Node[]): Node[] =>
  nodes.flatMap((node) => (node.inner ? [node, ...flat(node.inner)] : node))

/** The same, without subqueries. */
const flatOutside = (nodes: readonly Node[]): Node[] =>
  nodes[0]?.key === 'select'
    ? []
    : nodes.flatMap((node) => (node.inner ? [node, ...flatOutside(node.inner)] : node))

export interface Reading {
  readonly form: PlainForm | Obstacle
  /** Equal for texts of one shape that differ only in their values. A shape hides NULL, TRUE and FALSE too. */
  readonly signature: string
}

export function readPlain(sql: string, { syntax }: Dialect): Reading {
  const tree = treeOf(sql, syntax)
  if (tree.at(-1)?.key === ';') tree.pop()
  const all = flat(tree)
  const positions = new Map(all.filter(isValue).map((node, at) => [node, at]))
  const signature = all.map((node) =>
    isValue(node) ? '?' : CONSTANTS.has(node.key) ? node.key : '',
  )
  const verb = tree[0]?.key ?? ''
  // A subquery of a write may see what the calls before it have written.
  const reads = verb !== 'select' && all.some(({ key }) => key === 'select')
  const form = /^(?:insert|replace|merge)$/.test(verb)
    ? insertOf(tree)
    : filteredOf(sql, tree, (node) => node && positions.get(node))
  return { form: reads && typeof form !== 'string' ? 'other' : form, signature: signature.join('') }
}

function insertOf(tree: readonly Node[]): PlainForm | Obstacle {
  const has = (word: string) => tree.some(({ key }) => key === word)
  if (has('update') || has('replace') || has('merge')) return 'upsert'
  if (!has('values') || has('default') || has(';')) return 'other'
  const skipsConflicts = has('conflict') || has('ignore')
  return { verb: 'insert', returning: has('returning'), skipsConflicts }
}

type PositionOf = (node: Node | undefined) => number | undefined

function clausesOf(tree: readonly Node[]): Record<string, Node[] | undefined> | undefined {
  const clauses: Record<string, Node[]> = {}
  let clause: Node[] | undefined
  for (const [at, node] of tree.entries()) {
    const key = tree[at - 1]?.key === '.' ? '' : node.key
    if (CLAUSES.has(key) && !clauses[key]) {
      clause = []
      clauses[key] = clause
    } else if (!clause || CLAUSES.has(key) || NOT_PLAIN.has(key)) return undefined
    else clause.push(node)
  }
  return clauses
}

function filteredOf(sql: string, tree: Node[], positionOf: PositionOf): PlainForm | Obstacle {
  const verb = tree[0]?.key
  const clauses = clausesOf(tree)
  if (!clauses || (verb !== 'select' && verb !== 'update' && verb !== 'delete')) return 'other'
  const { select = [], update, set = [], from = [], where, order, limit, offset } = clauses
  const items = commaItems(select)
  const kinds = new Set(items.map(kindOf))
  if (kinds.size > 1 || kinds.has('other')) return 'other'
  const totals = kinds.has('total')
  if (!where) {
    const inner = totals && !limit && !offset && from.length <= 3 && from[0]?.inner
    const form = inner ? filteredOf(sql, inner, positionOf) : 'other'
    return typeof form === 'string' || form.totals ? 'other' : { ...form, totals: 'subquery' }
  }

  const source = update ?? from
  const joined = source.some(({ key }) => JOINS.has(key)) || (!!update && from.length > 0)
  const [limitAt, offsetAt] = [limit, offset].map((nodes) => positionOf(valueIn(nodes ?? [])))
  if ((limit && limitAt === undefined) || (offset && offsetAt === undefined)) return 'other'
  if (verb !== 'select' && (joined || limit || order)) return 'other'

  const assigned = new Map<number, string>()
  for (const item of commaItems(set)) {
    const [column, [, ...given]] = columnAt(sql, item)
    const [at, text] = [positionOf(valueIn(given)), textOf(sql, given)]
    if (!column) return 'other'
    if (at !== undefined) assigned.set(at, column.name)
    else if (!CONSTANTS.has(text.toLowerCase()) && !NOW.test(text))
      return flat(given).some((node) => columnAt(sql, [node])[0]?.name === column.name)
        ? 'relative'
        : 'other'
  }

  const stars = items.filter((item) => item.at(-1)?.key === '*').map(() => '*')
  const columns = items.flatMap((item) => {
    const [column, [next]] = columnAt(sql, item)
    return column && (!next || next.key === 'as') ? column : []
  })
  const [first = []] = split(source, (key) => JOINS.has(key))
  const ownNames = first.filter(isName).flatMap((node) => partsOf(textOf(sql, [node])))
  const outermost = tree.map((node) => ({ ...node, inner: undefined }))
  const tables = tablesIn(sql, outermost)
  const conditions = conditionsIn(sql, where)
  const keys = new Map<number, Key>()
  for (const { column, value } of conditions) {
    const at = positionOf(value)
    if (!column || at === undefined) continue
    const { name, qualifier } = column
    const [table] =
      (joined ? tables.get(qualifier?.toLowerCase() ?? '') : [...tables.values()][0]) ?? []
    const listed = columns.some(
      (other) => other.name === name && (!joined || other.qualifier === qualifier),
    )
    // In a join, `*` may hide the key behind another table's column of its name.
    const selected = stars.length > 0 ? !joined : listed
    keys.set(at, { ...column, table, own: !joined || ownNames.includes(qualifier ?? ''), selected })
  }
  return {
    verb,
    joined,
    keys,
    conditions: conditions.map(({ column }) => column?.name ?? ''),
    assigned,
    columns: [...stars, ...columns.map(({ name }) => name)],
    totals: totals ? 'own' : undefined,
    ordered: order !== undefined,
    limitAt,
    offsetAt,
    returning: clauses.returning !== undefined,
  }
}

/** Whether a selected item is of one row or of all. A function that is not known could be either. */
function kindOf(item: readonly Node[]): 'row' | 'total' | 'other' {
  const keys = flatOutside(item).map(({ token, key }) => (token === Token.QuotedName ? '"' : key))
  if (keys.some((key, at) => key === 'over' || callsUnknown(keys, at))) return 'other'
  return keys.some((key, at) => keys[at + 1] === '(' && AGGREGATE.test(key)) ? 'total' : 'row'
}
