import type { Dialect, DialectName } from './dialect.js'
import { dialectNamed } from './dialects.js'
import { CLAUSE_WORDS, fold, KEYWORDS, words } from './keywords.js'
import { Lexer, Token } from './lexer.js'
import { assertSql } from './text.js'

export interface NormalizeOptions {
  /** Default: `'postgres'`. */
  dialect?: DialectName | undefined
}

/** A statement's shape: literals and placeholders become `?`, comments go and lists collapse. */
export function normalizeSql(sql: string, options: NormalizeOptions = {}): string {
  assertSql(sql)
  return shapeOf(sql, dialectNamed(options.dialect))
}

export function shapeOf(sql: string, dialect: Dialect): string {
  return new Normalizer(sql, dialect).run()
}

/** One level of brackets. */
interface Level {
  /** Repeated items are dropped here. */
  list: boolean
  /** Where the current item starts in the output. */
  itemStart: number
  firstItem: string | undefined
  laterItems: Set<string> | undefined
  /** Inside ORDER BY or GROUP BY, where a bare number names a column. */
  ordering: boolean
}

// Closing an item copies its text, so only shallow lists collapse: that keeps the work linear.
const MAX_LIST_DEPTH = 12
const BEFORE_KEYWORD_NULL = words('is not set default')
const AFTER_ORDINAL = /\s*(?:[,);]|$|(?!in\b|is\b|like\b|between\b|not\b)[a-z])/iy

const newLevel = (list: boolean, itemStart: number): Level => ({
  list,
  itemStart,
  firstItem: undefined,
  laterItems: undefined,
  ordering: false,
})

class Normalizer {
  readonly #sql: string
  readonly #lexer: Lexer
  readonly #output: string[] = []
  readonly #outer: Level[] = []
  #level = newLevel(false, 0)
  /** The last token: a word in lower case, `?` for a value, `"` for a quoted name. */
  #previous = ''
  #afterOperand = false
  /** The next token follows with no space. */
  #glued = true
  /** Signs held back until it is known whether a value follows them. */
  #signs = ''

  constructor(sql: string, dialect: Dialect) {
    this.#sql = sql
    this.#lexer = Lexer.over(sql, dialect.syntax)
  }

  run(): string {
    const lexer = this.#lexer
    for (let token = lexer.next(); token !== Token.End; token = lexer.next()) {
      if (token === Token.Word) this.#word(lexer.text)
      else if (token === Token.QuotedName) this.#write(lexer.text, '"', true)
      else if (token === Token.Punctuation) this.#punctuation(lexer.text)
      else if (token === Token.Operator) this.#operator(lexer.text)
      else if (token === Token.Number && this.#isOrdinal()) this.#write(lexer.text, '"', true)
      else if (token !== Token.Comment) this.#value()
    }
    this.#endList()
    while (this.#output.at(-1) === ';') this.#output.pop()
    return this.#output.join('')
  }

  #write(text: string, previous: string, operand: boolean, glued = this.#glued): void {
    if (this.#signs) {
      this.#output.push(this.#glued ? this.#signs : ` ${this.#signs}`)
      this.#signs = ''
    } else if (!glued) this.#output.push(' ')
    this.#output.push(text)
    this.#previous = previous
    this.#afterOperand = operand
    this.#glued = false
  }

  #value(): void {
    this.#signs = ''
    this.#write('?', '?', true)
  }

  #isOrdinal(): boolean {
    const { start, end } = this.#lexer
    if (!this.#level.ordering || end - start > 2) return false
    AFTER_ORDINAL.lastIndex = end
    return (this.#previous === 'by' || this.#previous === ',') && AFTER_ORDINAL.test(this.#sql)
  }

  #word(text: string): void {
    const word = this.#previous === '.' ? '' : fold(text)
    if (this.#isLiteralWord(word)) {
      this.#value()
      return
    }
    const level = this.#level
    if (CLAUSE_WORDS.has(word) || word === 'with') {
      if (word !== 'and' && word !== 'or') this.#endList()
      level.ordering = word === 'order' || word === 'group'
    }
    // After an operator, VALUES is MySQL's function of that name.
    const startsRows = word === 'values' && this.#previous !== '='
    this.#write(text, word, !KEYWORDS.has(word))
    if (startsRows) this.#level = this.#listFromHere(true)
  }

  #isLiteralWord(word: string): boolean {
    if (word === 'default') return this.#level.list
    if (word !== 'null' && word !== 'true' && word !== 'false') return false
    return !BEFORE_KEYWORD_NULL.has(this.#previous)
  }

  #operator(text: string): void {
    if (text === '::') {
      this.#write(text, text, false, true)
      this.#glued = true
    } else if ((text === '-' || text === '+') && !this.#afterOperand) {
      this.#signs += this.#signs ? ` ${text}` : text
    } else this.#write(text, text, text === '*' && !this.#afterOperand)
  }

  #punctuation(text: string): void {
    if (text === '(' || text === '[') this.#open(text)
    else if (text === ')' || text === ']') {
      this.#endList()
      this.#level = this.#outer.pop() ?? this.#level
      this.#write(text, text, true, true)
    } else {
      if (text === ';') this.#endList()
      else if (text === ',' && this.#level.list) this.#endItem()
      this.#write(text, text, false, true)
      this.#glued = text === '.'
      if (text === ',') this.#level.itemStart = this.#output.length
    }
  }

  #open(bracket: string): void {
    const previous = this.#previous
    const startsItem = this.#output.length === this.#level.itemStart || previous === 'row'
    const list = previous === 'in' || previous === 'array' || (this.#level.list && startsItem)
    const isCall = this.#afterOperand && (bracket === '[' || /^[a-z_]|^$/.test(previous))
    this.#write(bracket, bracket, false, this.#glued || isCall)
    this.#glued = true
    this.#outer.push(this.#level)
    this.#level = this.#listFromHere(list)
  }

  #listFromHere(list: boolean): Level {
    return newLevel(list && this.#outer.length < MAX_LIST_DEPTH, this.#output.length)
  }

  #endList(): void {
    if (this.#level.list && this.#level.firstItem !== undefined) this.#endItem()
    this.#level.list = false
  }

  /** Drops the item just written, with its comma, if the list already has it. */
  #endItem(): void {
    const level = this.#level
    const output = this.#output
    const start = output[level.itemStart] === ' ' ? level.itemStart + 1 : level.itemStart
    const item = output.length === start + 1 ? (output[start] ?? '') : output.slice(start).join('')
    if (level.firstItem === undefined) level.firstItem = item
    else if (item === level.firstItem || level.laterItems?.has(item)) {
      if (item.includes('?')) output.length = level.itemStart - 1
    } else {
      level.laterItems ??= new Set()
      level.laterItems.add(item)
    }
  }
}
