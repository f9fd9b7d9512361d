import type { Syntax } from './dialect.js'
import { Lexer, Token } from './lexer.js'

/** A token, or a pair of brackets with what stands between them. */
export interface Node {
  readonly token: Token
  /** A word in lower case, an operator or punctuation. Otherwise empty. */
  readonly key: string
  readonly start: number
  end: number
  readonly inner: Node[] | undefined
}

/** Deeper brackets are plain punctuation, so that whoever reads the tree may recurse. */
const MAX_DEPTH = 32

/** The tokens of a text, without its comments. */
export function treeOf(sql: string, syntax: Syntax): Node[] {
  const lexer = Lexer.over(sql, syntax)
  const top: Node[] = []
  const open: Node[] = []
  let tooDeep = 0
  for (let token = lexer.next(); token !== Token.End; token = lexer.next()) {
    if (token === Token.Comment) continue
    const hasKey = token === Token.Word || token === Token.Operator || token === Token.Punctuation
    const key = hasKey ? lexer.text.toLowerCase() : ''
    const [opens, closes] = [key === '(' || key === '[', key === ')' || key === ']']
    const bracket = open.at(-1)
    if (closes && bracket && tooDeep === 0) {
      bracket.end = lexer.end
      open.pop()
      continue
    }
    const nests = opens && open.length < MAX_DEPTH
    if (!nests && bracket) tooDeep += Number(opens) - Number(closes)
    const node = {
      token,
      key,
      start: lexer.start,
      end: nests ? sql.length : lexer.end,
      inner: nests ? [] : undefined,
    }
    ;(bracket?.inner ?? top).push(node)
    if (nests) open.push(node)
  }
  return top
}

/** The runs of nodes between those that `divides` takes. */
export function split(nodes: readonly Node[], divides: (key: string) => boolean): Node[][] {
  const runs: Node[][] = [[]]
  for (const node of nodes) {
    if (divides(node.key)) runs.push([])
    else runs.at(-1)?.push(node)
  }
  return runs.filter((run) => run.length > 0)
}

export const commaItems = (nodes: readonly Node[]): Node[][] => split(nodes, (key) => key === ',')

export const textOf = (sql: string, nodes: readonly Node[]): string =>
  sql.slice(nodes[0]?.start ?? 0, nodes.at(-1)?.end ?? 0)

const QUOTED_PART = /"((?:[^"]|"")*)"|`((?:[^`]|``)*)`|\[([^\]]*)\]/g

/** `"a"."b"` is one token. These are its parts, without their quotes. */
export const partsOf = (name: string): string[] =>
  /^["`[]/.test(name)
    ? Array.from(
        name.matchAll(QUOTED_PART),
        ([, a, b, c]) => a?.replaceAll('""', '"') ?? b ?? c ?? '',
      )
    : [name]

export const isName = (node: Node | undefined): node is Node =>
  node?.token === Token.Word || node?.token === Token.QuotedName
