// Some frameworks give each joined table a new UUID as its alias, which would make each call a new shape.
import type { Dialect } from './dialect.js'
import { KEYWORDS, words } from './keywords.js'
import { Lexer, Token } from './lexer.js'

const UUIDS = /[\da-f]{8}(?:[_-][\da-f]{4}){3}[_-][\da-f]{12}/gi
const BEFORE_TABLE = words('from join update into using only table')

/**
 * Writes `alias_1`, `alias_2` and so on for the UUIDs in the quoted aliases of an outline, wherever they are
 * used. A UUID that is also in the name of a table or its schema is no accident, and stays.
 */
export function withNumberedAliases(outline: string, { syntax }: Dialect): string {
  if (outline.search(UUIDS) < 0) return outline
  const lexer = new Lexer(outline, syntax)
  const [aliases, tables] = [new Set<string>(), new Set<string>()]
  let previous = ''
  let takesAlias = false
  for (let token = lexer.next(); token !== Token.End; token = lexer.next()) {
    const quoted = token === Token.QuotedName
    const key = quoted ? '' : lexer.text.toLowerCase()
    const isTable = BEFORE_TABLE.has(previous) && !BEFORE_TABLE.has(key)
    const mayBeTable = isTable || previous === '.'
    if (mayBeTable || (quoted && takesAlias))
      for (const uuid of lexer.text.match(UUIDS) ?? []) (mayBeTable ? tables : aliases).add(uuid)
    const isName = token === Token.Word && (mayBeTable || (previous === ',' && !KEYWORDS.has(key)))
    takesAlias = quoted || isName || key === 'as' || key === ')'
    previous = key
  }
  const random = [...aliases].filter((uuid) => !tables.has(uuid))
  const names = new Map(random.map((uuid, at) => [uuid, `alias_${at + 1}`]))
  return outline.replace(UUIDS, (uuid) => names.get(uuid) ?? uuid)
}
