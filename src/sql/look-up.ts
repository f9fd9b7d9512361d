// Tells what a statement looks up from where it reads on: a loop over ids is an N+1, and paging is not.
import { CLAUSE_WORDS, fold, words } from './keywords.js'
import { Lexer, Token } from './lexer.js'
import type { Slot, Template } from './template.js'
import { partsOf } from './tree.js'

/**
 * - `key`: says whose rows are read.
 * - `item`: one of a few keys in a list.
 * - `page`: says which page or chunk is read.
 * - `size`: how many rows a page has.
 * - `bound`: says where a page starts or ends. If the page is one row, it is a key.
 */
export type Role = 'key' | 'item' | 'page' | 'size' | 'bound'

/** A value of a statement: a placeholder's slot, or a literal's text. */
export interface Term {
  readonly value: Slot | string
  readonly role: Role
  /** What it is compared with, without table or quotes. */
  readonly column: string | undefined
  /** It stands in a list that says which rows are wanted. */
  readonly listed: boolean
  /** It is one end of a range, or an UPDATE stores it. Such a value moves on while the same thing is polled. */
  readonly moves: boolean
}

/** A list this long is a batch, however many of them follow each other. */
export const CHUNK_SIZE = 10
const MAX_DEPTH = 32
const TABLE = /^table |\b(?:from|join) (?!dual\b|\?)[^\s(]+(?=[\s,;)]|$)/i
const CATALOGUE =
  /\b(?:from|join) ["`]?(?:pg_(?:catalog|class|namespace|attribute|type|constraint|index(?:es)?|tables|stat_\w+)|information_schema|sqlite_(?:master|schema))\b/i
const LIMITED = /\b(?:limit|fetch|top)\b/i
const CHOOSES = /\)\s*or\s*\(/i
const ORDERED = /\border by\b/i
const AGGREGATES = /\b(?:count|sum|avg|min|max)\(/i
const SIZES = words('limit fetch top')
const RANGES = words('< > <= >= between')
const OPERATORS = new Set([...SIZES, ...RANGES, '=', 'in', 'offset'])

export const readsTable = (shape: string): boolean => TABLE.test(shape)

/** Tools read these, and their size does not grow with the application's data. */
export const readsCatalogue = (shape: string): boolean => CATALOGUE.test(shape)

/** Whether a shape reads, updates or deletes rows that an index might find. */
export const mayLackIndex = (shape: string): boolean =>
  /(?:^|; )\(*(?:update|merge)\b/i.test(shape) ||
  (/(?:^|; )\(*(?:select|with|delete|insert)\b/i.test(shape) && readsTable(shape))

/** A comparison or a paging clause. All that follows it up to the next clause is its operand. */
interface Operation {
  readonly operator: string
  readonly column: string
  /** It follows `not`, as in `not in`. */
  readonly negated?: boolean
  values: number
  subquery: boolean
}

/** A value with the operations that it stands in, outermost first. */
interface Placed {
  readonly value: Term['value']
  readonly within: readonly Operation[]
  readonly assigned: boolean
}

/** `limited` is false for a text whose limit has the value that means none. */
export function termsOf(template: Template, shape: string, limited = LIMITED.test(shape)): Term[] {
  const values = valuesIn(template)
  const operations = [...new Set(values.flatMap(({ within }) => within))]
  const ranges = operations.filter(({ operator }) => RANGES.has(operator))
  const bounded = (side: string) =>
    new Set(
      ranges
        .filter(({ operator }) => operator === 'between' || operator.startsWith(side))
        .map(({ column }) => column),
    )
  const [below, above] = [bounded('>'), bounded('<')]
  const ordered = ORDERED.test(shape)
  // A sum for each window is no paging: one GROUP BY would give them all.
  const windowed = !AGGREGATES.test(shape)
  const pages = ({ column, subquery }: Operation) =>
    limited || (ordered && subquery) || (windowed && below.has(column) && above.has(column))
  // A key of two columns pages by `a > $1 or (a = $1 and b > $2)`.
  const paged = new Set(ranges.filter(pages).map(({ column }) => column))

  // A list of keys with several columns is written as `(a = $1 and b = $2) or (a = $3 and b = $4)`.
  const equalities = operations
    .filter(({ operator }) => operator === '=')
    .map(({ column }) => column)
  const chooses = CHOOSES.test(template.sql)
  const isListed = (column: string) =>
    chooses && equalities.indexOf(column) !== equalities.lastIndexOf(column)

  const roleIn = ({ operator, column, values }: Operation): Role | undefined => {
    // MySQL's `limit 20, 10` has an offset too.
    if (SIZES.has(operator)) return values === 1 ? 'size' : 'page'
    if (operator === 'offset') return 'page'
    if (operator !== 'in' && paged.has(column)) return 'bound'
    if (operator !== 'in') return isListed(column) ? 'item' : undefined
    if (values >= CHUNK_SIZE) return 'page'
    return values > 1 ? 'item' : undefined
  }
  return values.map(({ value, within, assigned }) => {
    const { operator = '', column = '', negated = false } = within.at(-1) ?? {}
    return {
      value,
      role: within.map(roleIn).find(Boolean) ?? 'key',
      column: partsOf(column).at(-1) || undefined,
      listed: !negated && (operator === 'in' || isListed(column)),
      moves: assigned || RANGES.has(operator),
    }
  })
}

function valuesIn({ sql, dialect, slots }: Template): Placed[] {
  const lexer = Lexer.over(sql, dialect.syntax)
  const slotAt = new Map(slots.map((slot) => [slot.start, slot]))
  const values: Placed[] = []
  /** For each open bracket, and last for where the lexer is. */
  const open: (Operation | undefined)[] = [undefined]
  const enter = (operation: Operation | undefined) => open.splice(-1, 1, operation)
  let column = ''
  let previous = ''
  let assigned = false
  for (let token = lexer.next(); token !== Token.End; token = lexer.next()) {
    const key = token === Token.QuotedName || token === Token.String ? '' : fold(lexer.text)
    const current = open.at(-1)
    if (token === Token.Placeholder || token === Token.String || token === Token.Number) {
      const within = open.slice(-MAX_DEPTH).filter((each) => each !== undefined)
      const slot = token === Token.Placeholder ? slotAt.get(lexer.start) : undefined
      for (const each of within) if (!each.subquery) each.values++
      values.push({ value: slot ?? lexer.text, within, assigned })
    } else if (key === '(') open.push(undefined)
    else if (key === ')' && open.length > 1) open.pop()
    else if (key === 'array')
      enter({
        operator: 'in',
        column: current?.column ?? open.at(-2)?.column ?? '',
        values: 0,
        subquery: false,
      })
    else if (OPERATORS.has(key))
      enter({ operator: key, column, negated: previous === 'not', values: 0, subquery: false })
    else if (CLAUSE_WORDS.has(key)) {
      if (open.length === 1 && (key === 'set' || key === 'where')) assigned = key === 'set'
      const around = open.at(-2)
      if (key === 'select' && around) around.subquery = true
      if (key !== 'and' || current?.operator !== 'between' || current.values > 1) enter(undefined)
    } else if (token === Token.Word || token === Token.QuotedName) column = lexer.text
    previous = key
  }
  return values
}
