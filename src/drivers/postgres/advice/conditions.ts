// Reads conditions as EXPLAIN VERBOSE writes them: each operation in brackets, each column with its alias.
import { Token } from '../../../sql/lexer.js'
import { NAME, postgres } from '../../../sql/postgres.js'
import { commaItems, isName, type Node, partsOf, split, textOf, treeOf } from '../../../sql/tree.js'

/** A column of one table, or an expression of its columns. */
export interface Term {
  readonly alias: string
  /** Without the alias. */
  readonly sql: string
  readonly columns: readonly string[]
  /** As SQL, if the statement names one. */
  readonly collation?: string | undefined
}

/** A condition that an index could answer. */
export interface Key extends Term {
  readonly kind: 'equal' | 'list' | 'range' | 'prefix' | 'contains' | 'substring' | 'null'
  /** One that an index must know. */
  readonly operator: string
  readonly condition: string
  /** The other side is another table's column or a subquery's result, so it has no one value. */
  readonly varies: boolean
}

export interface SortKey extends Term {
  /** Such as ` DESC NULLS LAST`. */
  readonly order: string
}

/** A string, a type or a function is passed over. A column is captured. */
const REFERENCE = new RegExp(
  `'(?:[^']|'')*'|::${NAME}(?:\\.${NAME})?|(?:${NAME}\\.)?${NAME}\\(|(${NAME})\\.(${NAME})|${NAME}`,
  'gu',
)
const FROM_ELSEWHERE = /\$\d|(?:Sub|Init)Plan /
const KINDS: Record<string, Key['kind']> = {
  ...{ '=': 'equal', '<': 'range', '<=': 'range', '>': 'range', '>=': 'range' },
  ...{ '@>': 'contains', '&&': 'contains', '@@': 'contains', '?': 'contains' },
  ...{ '<@': 'contains', '?|': 'contains', '?&': 'contains' },
  ...{ '~~': 'prefix', '~~*': 'substring' },
}

const MIRRORED: Record<string, string> = { '@>': '<@', '<@': '@>' }

const unquoted = (name: string) => partsOf(name)[0] ?? ''
const withoutStrings = (sql: string) => sql.replace(/'(?:[^']|'')*'/g, "''")

function nodesOf(sql: string): Node[] {
  let nodes = treeOf(sql, postgres.syntax)
  while (nodes.length === 1 && nodes[0]?.inner) nodes = nodes[0].inner
  return nodes
}

/** The parts of a chain of AND or of OR. */
export const partsBy = (word: 'and' | 'or', sql: string | undefined): string[] =>
  sql === undefined ? [] : split(nodesOf(sql), (key) => key === word).map((run) => textOf(sql, run))

export const aliasesIn = (sql: string) =>
  Array.from(sql.matchAll(REFERENCE), ([, alias]) => alias).flatMap((alias) =>
    alias ? unquoted(alias) : [],
  )

export const withAlias = (sql: string, old: string, alias: string): string =>
  sql.replace(REFERENCE, (all, own, column) =>
    own && unquoted(own) === old ? `"${alias.replaceAll('"', '""')}".${column}` : all,
  )

/** The names of the functions that a text calls, as the catalogue has them. */
export const callsIn = (sql: string): string[] => treeCalls(sql, treeOf(sql, postgres.syntax))

const treeCalls = (sql: string, nodes: readonly Node[]): string[] =>
  nodes.flatMap((node, at) => {
    if (node.inner) return treeCalls(sql, node.inner)
    const isCall = isName(node) && nodes[at + 1]?.key === '(' && !isType(nodes, at)
    return isCall ? node.key || (partsOf(textOf(sql, [node])).at(-1) ?? '') : []
  })

/** As in `::character varying(10)`. */
const isType = (nodes: readonly Node[], at: number) =>
  nodes[at - 1]?.key === '::' || (nodes[at - 2]?.key === '::' && nodes[at]?.key === 'varying')

/** `undefined` unless it is made of one table's columns. */
function termOf(given: string): Term | undefined {
  const [alias, ...others] = new Set(aliasesIn(given))
  if (alias === undefined || others.length > 0 || FROM_ELSEWHERE.test(withoutStrings(given)))
    return undefined
  const columns: string[] = []
  const sql = textOf(given, nodesOf(given)).replace(REFERENCE, (all, _, column) => {
    if (column) columns.push(unquoted(column))
    return column ?? all
  })
  return { alias, sql, columns }
}

function sidesOf(condition: string): [left: string, operator: string, right: string] {
  const nodes = nodesOf(condition)
  const isOperator = ({ token, key, start }: Node) =>
    (token === Token.Operator && key !== '::') ||
    (token === Token.Placeholder && condition[start] === '?')
  const first = nodes.findIndex(isOperator)
  if (first < 0) return [textOf(condition, nodes), '', '']
  let last = first
  while (nodes[last + 1]?.start === nodes[last]?.end) last++
  const parts = [nodes.slice(0, first), nodes.slice(first, last + 1), nodes.slice(last + 1)]
  return parts.map((part) => textOf(condition, part)) as [string, string, string]
}

export function keyOf(condition: string, alias: string): Key | undefined {
  const [left, operator, right] = sidesOf(condition)
  if (operator === '') {
    const term = termOf(left.replace(/^NOT | IS (?:(?:NOT )?NULL|TRUE|FALSE)$/g, ''))
    const plain = term?.alias === alias && !/ (?:IS|OR|AND) /.test(withoutStrings(term.sql))
    const isNull = left.endsWith(' NULL')
    return plain && (/ IS /.test(left) || !term.sql.includes('('))
      ? {
          ...term,
          kind: isNull ? 'null' : 'equal',
          operator: isNull ? '<' : '=',
          condition,
          varies: false,
        }
      : undefined
  }
  const mirrored = !aliasesIn(left).includes(alias)
  const [own, other] = mirrored ? [right, left] : [left, right]
  // Of a comparison of rows, as for paging by key, an index needs the first column.
  const row = own.startsWith('ROW(') ? commaItems(nodesOf(own)[1]?.inner ?? [])[0] : undefined
  const term = termOf(row ? textOf(own, row) : own)
  let kind = Object.hasOwn(KINDS, operator) ? KINDS[operator] : undefined
  if (
    !kind ||
    term?.alias !== alias ||
    aliasesIn(other).includes(alias) ||
    /^(?:ANY|ALL) /.test(own)
  )
    return undefined
  if ((mirrored && /^(?:~~|\?)/.test(operator)) || other.startsWith('ALL ')) return undefined
  if (other.startsWith('ANY ')) kind = kind === 'equal' ? 'list' : undefined
  if (kind === 'prefix' && !/^\(*'[^%_']/.test(other)) kind = 'substring'
  const varies = aliasesIn(other).length > 0 || FROM_ELSEWHERE.test(withoutStrings(other))
  // A trigram index finds nothing by a pattern with no three letters in a row.
  if (kind === 'substring' && fixedLetters(other) < 3) return undefined
  const known = mirrored ? (MIRRORED[operator] ?? operator) : operator
  return kind && { ...term, kind, operator: known, condition, varies }
}

/** The length of a pattern's longest run of letters and digits. */
export function fixedLetters(sql: string): number {
  const pattern = sql.match(/'(?:[^']|'')*'/g)?.at(-1) ?? ''
  return Math.max(0, ...(pattern.match(/[\p{L}\p{N}]+/gu) ?? []).map(({ length }) => length))
}

/** The two sides of an equality between tables. */
export function joinOf(condition: string): [Term, Term] | undefined {
  const [left, operator, right] = sidesOf(condition)
  const [a, b] = [termOf(left), termOf(right)]
  return operator === '=' && a && b && a.alias !== b.alias ? [a, b] : undefined
}

export function sortKeyOf(text: string): SortKey | undefined {
  const [order = ''] = /(?: DESC)?(?: NULLS (?:FIRST|LAST))?$/.exec(text) ?? []
  const [, sql = '', collation] =
    /^(.*?)(?: COLLATE (\S+))?$/s.exec(text.slice(0, text.length - order.length)) ?? []
  // An order by rank or distance holds what this one call looks for. A JSON key is no such value.
  const isByValue = sql.replace(/[-#]>>? '(?:[^']|'')*'/g, '').includes("'")
  const term = isByValue || / USING /.test(text) ? undefined : termOf(sql)
  return term && { ...term, collation, order }
}
