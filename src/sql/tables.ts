import { KEYWORDS, words } from './keywords.js'
import { isName, type Node, partsOf } from './tree.js'

const BEFORE_TABLE = words('from join into update using table copy')
const NO_TABLE = words('only ignore low_priority lateral')
const MAX_TABLES = 50

/** The tables that a statement names, without their schemas, by name and by alias in lower case. */
export function tablesIn(sql: string, tree: readonly Node[], tables = new Map<string, string[]>()) {
  const nameOf = (node: Node) => partsOf(sql.slice(node.start, node.end)).at(-1) ?? ''
  const add = (name: string, table: string) => {
    // Two subqueries may use one alias.
    const known = tables.get(name.toLowerCase()) ?? []
    if (tables.size < 2 * MAX_TABLES && !known.includes(table))
      tables.set(name.toLowerCase(), [...known, table].slice(0, MAX_TABLES))
  }
  let listing = false
  for (const [at, { key, inner }] of tree.entries()) {
    if (inner) tablesIn(sql, inner, tables)
    if (KEYWORDS.has(key) && key !== 'as' && key !== 'on') listing = BEFORE_TABLE.has(key)
    if (!BEFORE_TABLE.has(key) && !(listing && key === ',')) continue
    let next = at + 1
    while (NO_TABLE.has(tree[next]?.key ?? '')) next++
    while (tree[next + 1]?.key === '.') next += 2
    const [table, alias] = [tree[next], tree[next + (tree[next + 1]?.key === 'as' ? 2 : 1)]]
    if (!isName(table) || KEYWORDS.has(table.key)) continue
    add(nameOf(table), nameOf(table))
    if (isName(alias) && !KEYWORDS.has(alias.key)) add(nameOf(alias), nameOf(table))
  }
  return tables
}

/** Asks `isSecret` about a column of its qualifier's table or, without one, of any table in the statement. */
export function withTables(
  isSecret: (column: string, table?: string) => boolean,
  tables: ReadonlyMap<string, string[]>,
): (column: string, qualifier?: string) => boolean {
  const all = [...new Set([...tables.values()].flat())]
  return (column, qualifier) => {
    const owners = tables.get(qualifier?.toLowerCase() ?? '') ?? all
    return owners.length === 0 ? isSecret(column) : owners.some((table) => isSecret(column, table))
  }
}
