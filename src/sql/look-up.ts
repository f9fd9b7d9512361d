// Tells what a statement looks up from where it reads on: a loop over ids is an N+1, and paging is not.
import { CLAUSE_WORDS, fold } from './keywords.js'
import { Lexer, Token } from './lexer.js'
import type { Slot, Template } from './template.js'

/** A value of a statement: a placeholder's slot, or a literal's text. */
export interface Term {
  readonly value: Slot | string
  /** It says which page or chunk is read, and not whose rows. */
  position: boolean
}

/** A list this long is a batch, however many of them follow each other. */
export const CHUNK_SIZE = 10
const TABLE = /^table |\b(?:from|join) (?!dual\b|\?)[^\s(]+(?=[\s,;)]|$)/i
const LIMITED = /\b(?:limit|fetch|top)\b/i
const PAGE_WORDS = new Set(['limit', 'offset', 'fetch', 'top'])
const RANGES = new Set(['<', '>', '<=', '>='])

export const readsTable = (shape: string): boolean => TABLE.test(shape)

interface Level {
  /** Where its terms start, if it is an IN list. */
  readonly list: number | undefined
  /** All inside it is a position, as in `id >= (select …)`. */
  readonly inherited: boolean
  position: boolean
}

export function termsOf({ sql, dialect, slots }: Template, shape: string): Term[] {
  const lexer = Lexer.over(sql, dialect.syntax)
  const slotAt = new Map(slots.map((slot) => [slot.start, slot]))
  const limited = LIMITED.test(shape)
  const terms: Term[] = []
  const outer: Level[] = []
  let level: Level = { list: undefined, inherited: false, position: false }
  let previous = ''
  let column = ''
  const ranged = new Set<string>()
  const compared: [Term, string][] = []
  for (let token = lexer.next(); token !== Token.End; token = lexer.next()) {
    const key = token === Token.QuotedName || token === Token.String ? '' : fold(lexer.text)
    if (token === Token.Placeholder || token === Token.String || token === Token.Number) {
      const slot = token === Token.Placeholder ? slotAt.get(lexer.start) : undefined
      const term = { value: slot ?? lexer.text, position: level.position }
      terms.push(term)
      if (previous === '=') compared.push([term, column])
    } else if (key === '(' || key === '[') {
      outer.push(level)
      const list = previous === 'in' || previous === 'array' ? terms.length : undefined
      level = { list, inherited: level.position, position: level.position }
    } else if (key === ')' || key === ']') {
      const items = level.list === undefined ? [] : terms.slice(level.list)
      if (items.length >= CHUNK_SIZE) for (const term of items) term.position = true
      level = outer.pop() ?? level
    } else if (PAGE_WORDS.has(key) || (limited && RANGES.has(key))) level.position = true
    else if (CLAUSE_WORDS.has(key)) level.position = level.inherited
    if (limited && RANGES.has(key)) ranged.add(column)
    if (token === Token.Word || token === Token.QuotedName) column = lexer.text
    previous = key
  }
  // A key of two columns pages by `a > $1 or (a = $1 and b > $2)`.
  for (const [term, name] of compared) term.position ||= ranged.has(name)
  return terms
}
