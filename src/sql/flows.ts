// Follows values to a secret column through the rows that a statement makes itself: VALUES, UNION, unnest.
import { CLAUSE_WORDS, KEYWORDS, words } from './keywords.js'
import { commaItems, isName, type Node, partsOf, split } from './tree.js'

/** One column of such rows: what it is called, and what each row holds in it. */
interface Column {
  readonly names: string[]
  readonly items: Node[][]
}

const SET_OPERATORS = words('union intersect except')
const AFTER_LIST = words('from where order group having limit on returning into window')
const MEETS = /^(?:[<>!]?=|<>|i?like|in)$/
const MAX_STEPS = 8

/** The stretches of text whose values end up in a secret column. */
export function secretStretches(
  sql: string,
  tree: Node[],
  isSecret: (name: string) => boolean,
): Node[][] {
  const nameOf = (node: Node) => partsOf(sql.slice(node.start, node.end)).at(-1) ?? ''
  const columns: Column[] = []
  /** The names that meet in one assignment or condition. */
  const meetings: string[][] = []

  function namesIn(nodes: readonly Node[]): string[] {
    return nodes.flatMap((node, at) => {
      const { inner } = node
      if (inner)
        return inner[0]?.key === 'select' ? itemsOf(inner).flatMap(namesIn) : namesIn(inner)
      const next = nodes[at + 1]?.key
      const isColumn = isName(node) && !KEYWORDS.has(node.key) && next !== '.' && next !== '('
      return isColumn && nodes[at - 1]?.key !== '::' ? nameOf(node) : []
    })
  }

  function columnsOf(nodes: readonly Node[], given: readonly Node[] = []): Column[] {
    const found: Column[] = []
    for (const row of rowsOf(nodes)) {
      row.forEach((item, at) => {
        found[at] ??= { names: [`column${at + 1}`, `column_${at}`], items: [] }
        found[at].items.push(item)
        const last = item.at(-1)
        if (isName(last) && item.at(-2)?.key !== '::') found[at].names.push(nameOf(last))
      })
    }
    commaItems(given).forEach(([name], at) => {
      if (name) found[at]?.names.push(nameOf(name))
    })
    return found
  }

  function visit(nodes: readonly Node[]): void {
    columns.push(...columnsOf(nodes))
    for (const run of split(nodes, (key) => key === ',' || CLAUSE_WORDS.has(key))) {
      if (run.some(({ key }) => MEETS.test(key))) meetings.push(namesIn(run))
    }
    nodes.forEach(({ inner }, at) => {
      if (!inner) return
      visit(inner)
      const after = nodes
        .slice(at + 1, at + 6)
        .filter(({ key }) => !/^(?:as|not|materialized|with|ordinality)$/.test(key))
      const [first, second] = after
      // with v (a, b) as (…), or insert into t (a, b) select …
      if (nodes[at + 1]?.key === 'as' && first?.inner)
        columns.push(...columnsOf(first.inner, inner))
      else if (first?.key === 'select' && isName(nodes[at - 1]) && nodes[at - 1]?.key !== 'as')
        columns.push(...columnsOf(nodes.slice(at + 1), inner))
      // (…) as v (a, b), or unnest(…) as v (a, b)
      else if (isName(first) && !KEYWORDS.has(first.key)) {
        const isCall = nodes[at - 1]?.key === 'unnest'
        const own = isCall
          ? commaItems(inner).map((item) => ({ names: [nameOf(first)], items: [item] }))
          : columnsOf(inner)
        commaItems(second?.inner ?? []).forEach(([name], position) => {
          if (name) own[position]?.names.push(nameOf(name))
        })
        columns.push(...own)
      }
    })
  }
  visit(tree)

  const reached = new Set<string>()
  const secret = (name: string) => reached.has(name.toLowerCase()) || isSecret(name)
  const holdsSecret = ({ names }: Column) => names.some(secret)
  for (let step = 0, known = -1; step < MAX_STEPS && reached.size > known; step++) {
    known = reached.size
    const fed = columns.filter(holdsSecret).map(({ items }) => items.flatMap(namesIn))
    for (const name of [...meetings.filter((names) => names.some(secret)), ...fed].flat())
      reached.add(name.toLowerCase())
  }
  return columns.filter(holdsSecret).flatMap(({ items }) => items)
}

/** The items of a select list. */
function itemsOf(nodes: readonly Node[]): Node[][] {
  const list = nodes.slice(nodes.findIndex(({ key }) => key === 'select') + 1)
  const end = list.findIndex(({ key }) => AFTER_LIST.has(key))
  return commaItems(end < 0 ? list : list.slice(0, end))
}

function rowsOf(nodes: readonly Node[]): Node[][][] {
  return split(nodes, (key) => SET_OPERATORS.has(key)).flatMap((arm) => {
    const [first] = arm[0]?.key === 'all' ? arm.slice(1) : arm
    if (first?.key === 'values')
      return arm.flatMap(({ inner }) => (inner ? [commaItems(inner)] : []))
    if (!arm.some(({ key }) => key === 'select')) return first?.inner ? rowsOf(first.inner) : []
    const items = itemsOf(arm)
    if (items[0]?.[0]?.key !== '*') return [items]
    const [source, list] = arm.slice(arm.findIndex(({ key }) => key === 'from') + 1)
    return source?.key === 'unnest' ? [commaItems(list?.inner ?? [])] : rowsOf(source?.inner ?? [])
  })
}
