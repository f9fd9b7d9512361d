import { withNumberedAliases } from './aliases.js'
import {
  CLOSE,
  CLOSE_SQUARE,
  COMMA,
  codeAt,
  DOT,
  EQUALS,
  OPEN,
  OPEN_SQUARE,
  SEMICOLON,
} from './characters.js'
import type { Dialect } from './dialect.js'
import { Lexer, Token } from './lexer.js'
import { withoutRepeats } from './repeats.js'
import { After, SHAPE_WORDS } from './shape-words.js'

export const shapeOf = (sql: string, dialect: Dialect): string =>
  withoutRepeats(withNumberedAliases(outlineOf(sql, dialect), dialect), dialect)

/** A shape that still has its repeated conditions. This much must be done for each new text. */
export const outlineOf = (sql: string, dialect: Dialect): string =>
  new Normalizer(sql, dialect).run()

/** One level of brackets. */
interface Level {
  readonly outer: Level | undefined
  readonly depth: number
  /** Repeated items are dropped here. */
  list: boolean
  /** In a list, the output before the current item. */
  before: string
  firstItem: string | undefined
  laterItems: Set<string> | undefined
  /** Inside ORDER BY or GROUP BY, where a bare number names a column. */
  ordering: boolean
}

// Closing an item copies its text, so only shallow lists collapse: that keeps the work linear.
const MAX_LIST_DEPTH = 12
const AFTER_ORDINAL = /\s*(?:[,);]|$|(?!in\b|is\b|like\b|between\b|not\b)[a-z])/iy

/**
 * Most of a statement is already spaced as its shape is. So the shape is built from runs of the
 * original text, and a new piece starts only where something changes.
 */
class Normalizer {
  readonly #sql: string
  readonly #lexer: Lexer
  /** The output so far, or in a list the current item, without the run that is still open. */
  #output = ''
  #runStart = 0
  #runEnd = 0
  #level = newLevel(undefined)
  #previous: After = After.Other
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
      if (token === Token.QuotedName) {
        if (!this.#level.list) lexer.takeColumnList()
        this.#copy(After.Other, true, this.#glued)
      } else if (token === Token.Punctuation) this.#punctuation(lexer.first)
      else if (token === Token.Word) this.#word()
      else if (token === Token.Operator) this.#operator()
      else if (token === Token.Number && this.#isOrdinal())
        this.#copy(After.Other, true, this.#glued)
      else if (token === Token.Placeholder) this.#placeholder()
      else if (token !== Token.Comment) this.#value()
    }
    for (let level: Level | undefined = this.#level; level; level = level.outer)
      this.#endList(level)
    const shape = this.#take()
    let end = shape.length
    while (codeAt(shape, end - 1) === SEMICOLON) end--
    return shape.slice(0, end)
  }

  /** Adds the current token as it stands. */
  #copy(previous: After, operand: boolean, glued: boolean): void {
    const { start, end } = this.#lexer
    const gap = start - this.#runEnd
    const spacedRight = glued ? gap === 0 : gap === 1 && this.#sql.charCodeAt(start - 1) === 32
    if (!spacedRight || this.#signs !== '') {
      const space = (this.#signs === '' ? glued : this.#glued) ? '' : ' '
      this.#output = this.#take() + space + this.#signs
      this.#signs = ''
      this.#runStart = start
    }
    this.#runEnd = end
    this.#previous = previous
    this.#afterOperand = operand
    this.#glued = false
  }

  /** Returns the output, and starts it anew. */
  #take(): string {
    let output = this.#output
    if (this.#runStart < this.#runEnd) output += this.#sql.slice(this.#runStart, this.#runEnd)
    this.#output = ''
    this.#runStart = this.#runEnd
    return output
  }

  #value(): void {
    this.#output = this.#take() + (this.#glued ? '?' : ' ?')
    this.#skip()
    this.#signs = ''
    this.#previous = After.Other
    this.#afterOperand = true
    this.#glued = false
  }

  #placeholder(): void {
    const startsItem = this.#previous === After.Bracket || this.#previous === After.Comma
    if (this.#level.list && startsItem) this.#lexer.takePlaceholderList()
    this.#value()
  }

  #skip(): void {
    this.#runStart = this.#lexer.end
    this.#runEnd = this.#lexer.end
  }

  #isOrdinal(): boolean {
    const { start, end } = this.#lexer
    if (!this.#level.ordering || end - start > 2) return false
    AFTER_ORDINAL.lastIndex = end
    return (
      (this.#previous === After.By || this.#previous === After.Comma) &&
      AFTER_ORDINAL.test(this.#sql)
    )
  }

  #word(): void {
    const previous = this.#previous
    const { start, end } = this.#lexer
    const word = previous === After.Dot ? undefined : SHAPE_WORDS.find(this.#sql, start, end)
    if (word === undefined) {
      this.#copy(After.Name, true, this.#glued)
      return
    }
    const level = this.#level
    if (word.isDefault ? level.list : word.constant && previous !== After.NeedsKeyword) {
      this.#value()
      return
    }
    if (word.endsList) this.#endList(level)
    if (word.startsClause) level.ordering = word.orders
    this.#copy(word.after, word.operand, this.#glued)
    // After an equals sign, VALUES is MySQL's function of that name.
    if (word.after === After.Values && previous !== After.Equals) this.#startList()
  }

  #operator(): void {
    const lexer = this.#lexer
    if (lexer.first === EQUALS && lexer.end - lexer.start === 1) {
      this.#copy(After.Equals, false, this.#glued)
      return
    }
    const { text } = lexer
    if (text === '::') {
      this.#copy(After.Other, false, true)
      this.#glued = true
    } else if ((text === '-' || text === '+') && !this.#afterOperand) {
      this.#signs += this.#signs === '' ? text : ` ${text}`
    } else this.#copy(After.Other, text === '*' && !this.#afterOperand, this.#glued)
  }

  #punctuation(mark: number): void {
    const level = this.#level
    if (mark === OPEN || mark === OPEN_SQUARE) this.#open(mark)
    else if (mark === COMMA && level.list) {
      this.#endItem(level)
      this.#skip()
      this.#previous = After.Comma
      this.#afterOperand = false
      this.#glued = true
    } else {
      const closes = mark === CLOSE || mark === CLOSE_SQUARE
      if (closes || mark === SEMICOLON) this.#endList(level)
      if (closes) this.#level = level.outer ?? level
      const after = mark === COMMA ? After.Comma : After.Other
      this.#copy(mark === DOT ? After.Dot : after, closes, true)
      this.#glued = mark === DOT
    }
  }

  #open(bracket: number): void {
    const previous = this.#previous
    const named = previous === After.Name || previous === After.Array || previous === After.Row
    const startsItem =
      previous === After.Comma || previous === After.Bracket || previous === After.Values
    const isRow = this.#level.list && (startsItem || previous === After.Row)
    const subscript = bracket === OPEN_SQUARE && this.#afterOperand
    this.#copy(After.Bracket, false, this.#glued || named || subscript)
    this.#glued = true
    this.#level = newLevel(this.#level)
    if (previous === After.In || previous === After.Array || isRow) this.#startList()
  }

  #startList(): void {
    const level = this.#level
    if (level.depth >= MAX_LIST_DEPTH) return
    level.list = true
    level.before = this.#take()
    level.firstItem = undefined
    level.laterItems = undefined
  }

  #endList(level: Level): void {
    if (!level.list) return
    this.#endItem(level)
    this.#output = level.before
    level.list = false
  }

  /** Adds the item just read to its list, unless it holds a value and the list already has it. */
  #endItem(level: Level): void {
    const item = this.#take()
    if (level.firstItem === undefined) {
      // After VALUES, the first item starts with a space.
      level.firstItem = item.trimStart()
      level.before += item
    } else if (item === level.firstItem || level.laterItems?.has(item)) {
      if (item !== '?' && !item.includes('?')) level.before += `, ${item}`
    } else {
      level.laterItems ??= new Set()
      level.laterItems.add(item)
      level.before += `, ${item}`
    }
  }
}

const newLevel = (outer: Level | undefined): Level => ({
  outer,
  depth: outer ? outer.depth + 1 : 0,
  list: false,
  before: '',
  firstItem: undefined,
  laterItems: undefined,
  ordering: false,
})
