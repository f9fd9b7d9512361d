// Reads a WHERE as a list of conditions that must all hold.
import { KEYWORDS, words } from './keywords.js'
import { Token } from './lexer.js'
import { isName, type Node, partsOf, split, textOf } from './tree.js'

export interface Column {
  readonly name: string
  readonly qualifier: string | undefined
  /** As the statement has it, with its quotes. */
  readonly written: string
}

export interface Condition {
  /** The column that it starts with. */
  readonly column: Column | undefined
  /** Set if it says only that the column equals this value. */
  readonly value: Node | undefined
}

/** Beside one of these, an AND does not part two conditions. `||` is an OR to MySQL. */
const LOOSER = words('or xor || case select')

export const isValue = ({ token }: Node): boolean =>
  token === Token.Placeholder || token === Token.String || token === Token.Number

/** The column that `nodes` start with, and what follows it. */
export function columnAt(sql: string, nodes: readonly Node[]): [Column | undefined, Node[]] {
  let end = 1
  while (nodes[end]?.key === '.' && isName(nodes[end + 1])) end += 2
  const [first] = nodes
  if (!isName(first) || KEYWORDS.has(first.key) || nodes[end]?.inner) return [undefined, []]
  const own = nodes.slice(0, end)
  const parts = own.filter(isName).flatMap((node) => partsOf(textOf(sql, [node])))
  const column = { name: parts.at(-1) ?? '', qualifier: parts.at(-2), written: textOf(sql, own) }
  return [column, nodes.slice(end)]
}

/** The value that `nodes` are, with or without a cast. */
export function valueIn([first, ...rest]: readonly Node[]): Node | undefined {
  if (first?.key === 'cast' && rest.length === 1)
    return valueIn(split(rest[0]?.inner ?? [], (key) => key === 'as')[0] ?? [])
  const isBare = rest.length === 0 || (rest.length === 2 && rest[0]?.key === '::')
  return first && isValue(first) && isBare ? first : undefined
}

export function conditionsIn(sql: string, where: readonly Node[]): Condition[] {
  if (where.some(({ key }) => LOOSER.has(key))) return [{ column: undefined, value: undefined }]
  return split(where, (key) => key === 'and').flatMap((nodes) => {
    if (nodes.length === 1 && nodes[0]?.inner) return conditionsIn(sql, nodes[0].inner)
    // An ORM's `1=1`, or the end of a BETWEEN.
    if (!nodes.some((node) => node.inner || isName(node))) return []
    const [column, [operator, ...operand]] = columnAt(sql, nodes)
    const listed = operator?.key === 'in' && operand.length === 1 ? operand[0]?.inner : undefined
    return { column, value: valueIn(operator?.key === '=' ? operand : (listed ?? [])) }
  })
}
