import type { Dialect } from './dialect.js'
import { secretStretches } from './flows.js'
import { type Expectation, Inference } from './inference.js'
import { CLAUSE_WORDS, fold, KEYWORDS } from './keywords.js'
import { Lexer, Token } from './lexer.js'
import { type Expression, holdsSecret, type Redaction, SecretFinder } from './secrets.js'
import { tablesIn, withTables } from './tables.js'
import { type Node, treeOf } from './tree.js'

/** A placeholder, or an inline literal that must be hidden. */
export interface Slot {
  readonly start: number
  readonly end: number
  /** The parameter's position, or `INLINE`. */
  readonly index: number
  readonly name: string | undefined
  /**
   * - `ordering`: a bare number here would name a column.
   * - `tight`: what follows binds tighter than a minus sign, as a cast does.
   * - `assignments`: mysql2 writes an object here as a list of assignments.
   */
  place: 'ordering' | 'tight' | 'assignments' | undefined
  secret: boolean
  /** The parameter that names the setting which this one is the value of. */
  readonly setting?: Slot | undefined
  readonly expects?: Expectation
}

export const INLINE = -1

/** SQL text, with the places where filling changes it. */
export interface Template {
  readonly sql: string
  readonly dialect: Dialect
  readonly slots: readonly Slot[]
  /** A function here knows the statement's tables. */
  readonly redaction: Redaction | undefined
}

const OPERAND = /\s*(?:['"(?]|([a-z_]\w*))/iy

export function parseTemplate(sql: string, dialect: Dialect, given?: Redaction): Template {
  const tree = typeof given === 'function' ? treeOf(sql, dialect.syntax) : []
  const redaction = typeof given === 'function' ? withTables(given, tablesIn(sql, tree)) : given
  const inference = new Inference(dialect.name)
  const lexer = Lexer.over(sql, dialect.syntax)
  const finder = typeof redaction === 'function' ? new SecretFinder(redaction) : undefined
  const numbering = new Numbering()
  const expressions: (Expression | undefined)[] = []
  const slots: Slot[] = []
  let previous = ''
  let before: Slot | undefined
  let setting: Slot | undefined
  let afterOperand = false
  let ordering = false
  let defines = false

  for (let token = lexer.next(); token !== Token.End; token = lexer.next()) {
    if (token === Token.Comment) continue
    // Only the search for secrets needs a column's name.
    if (token === Token.QuotedName && !finder) lexer.takeColumnList()
    const { start, end } = lexer
    const text = token !== Token.QuotedName || finder ? lexer.text : ''
    const isJsonOperator = dialect.name === 'postgres' && text === '?' && afterOperand
    if (isJsonOperator && operandFollows(sql, end)) token = Token.Operator
    let key = token === Token.Operator || token === Token.Punctuation ? text : ''
    if (token === Token.Word && previous !== '.') key = text.toLowerCase()
    const expects = inference.read(token, key)
    const secret = redaction === 'all' || finder?.startsSecretRows === true
    const expression = finder?.read(token, key, text)
    if (before && (key === '::' || key === '[' || key === '^')) before.place = 'tight'

    if (token === Token.Placeholder) {
      const { index, name } = numbering.next(text)
      const place = placeAfter(previous, ordering)
      slots.push({
        start,
        end,
        index,
        name,
        place,
        secret,
        expects,
        setting: finder?.givesSetting ? setting : undefined,
      })
      if (finder?.namesSetting) setting = slots.at(-1)
      expressions.push(expression)
    } else if (redaction && (token === Token.String || (token === Token.Number && !defines))) {
      const hidden = redaction === 'all'
      slots.push({ start, end, index: INLINE, name: undefined, place: undefined, secret: hidden })
      expressions.push(expression)
    }
    // The numbers of `password varchar(80)` are no values.
    if (finder && (key === 'create' || key === 'alter' || key === ';')) defines = key !== ';'
    if (CLAUSE_WORDS.has(key) || key === '(') ordering = key === 'order' || key === 'group'
    afterOperand = isOperand(token, key)
    if (key === 'set_config') setting = undefined
    before = token === Token.Placeholder ? slots.at(-1) : undefined
    previous = key
  }
  finder?.read(Token.End, '', '')
  if (finder?.found && typeof redaction === 'function')
    markStretches(slots, secretStretches(sql, tree, redaction))
  if (finder) markSecrets(slots, expressions)

  // Beside $n, PostgreSQL's ? is always an operator.
  const onlyNumbered = dialect.name === 'postgres' && numbering.explicit
  const kept = (slot: Slot) =>
    slot.index === INLINE ? slot.secret : !(onlyNumbered && sql[slot.start] === '?')
  return { sql, dialect, redaction, slots: slots.filter(kept) }
}

function placeAfter(previous: string, ordering: boolean): Slot['place'] {
  if (previous === 'set' || previous === 'update') return 'assignments'
  return ordering && (previous === 'by' || previous === ',') ? 'ordering' : undefined
}

function isOperand(token: Token, key: string): boolean {
  if (token === Token.Punctuation) return key === ')' || key === ']'
  return token !== Token.Operator && !KEYWORDS.has(key)
}

function operandFollows(sql: string, at: number): boolean {
  OPERAND.lastIndex = at
  const match = OPERAND.exec(sql)
  return match !== null && !KEYWORDS.has(fold(match[1] ?? ''))
}

function markStretches(slots: readonly Slot[], stretches: Node[][]): void {
  const starts = (nodes: Node[]) => nodes[0]?.start ?? 0
  const sorted = stretches.sort((a, b) => starts(b) - starts(a))
  let until = 0
  for (const slot of slots) {
    for (let next = sorted.at(-1); next && starts(next) <= slot.start; next = sorted.at(-1)) {
      until = Math.max(until, sorted.pop()?.at(-1)?.end ?? 0)
    }
    slot.secret ||= slot.start < until
  }
}

function markSecrets(slots: readonly Slot[], expressions: readonly (Expression | undefined)[]) {
  const secretParameters = new Set<number>()
  slots.forEach((slot, position) => {
    const expression = expressions[position]
    slot.secret ||= expression !== undefined && holdsSecret(expression, slot.index === INLINE)
    if (slot.secret && slot.index !== INLINE) secretParameters.add(slot.index)
  })
  for (const slot of slots) slot.secret ||= secretParameters.has(slot.index)
}

/** Gives each placeholder its parameter's position, by SQLite's rules, which cover the others'. */
class Numbering {
  explicit = false
  #count = 0
  readonly #names = new Map<string, number>()

  next(placeholder: string): { index: number; name: string | undefined } {
    if (placeholder === '?' || placeholder === '??')
      return { index: this.#count++, name: undefined }
    const name = placeholder.slice(1)
    const number = Number(
      placeholder[0] === '@' && /^p/i.test(name) ? name.slice(1) || Number.NaN : name,
    )
    if (Number.isInteger(number)) {
      this.explicit = true
      this.#count = Math.max(this.#count, number)
      // $0 is no parameter, and must not be taken for an inline literal.
      return { index: number > 0 ? number - 1 : Number.MAX_SAFE_INTEGER, name }
    }
    const index = this.#names.get(placeholder) ?? this.#count++
    this.#names.set(placeholder, index)
    return { index, name }
  }
}
