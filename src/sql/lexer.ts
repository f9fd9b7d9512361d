import {
  AMPERSAND,
  CLOSE,
  COMMA,
  codeAt,
  DOLLAR,
  DOT,
  DOUBLE_QUOTE,
  digitsEnd,
  EQUALS,
  isDigit,
  isLetter,
  isWordPart,
  matchEnd,
  OPEN,
  QUESTION,
  QUOTE,
  quotedEnd,
} from './characters.js'
import type { Syntax } from './dialect.js'

export const Token = {
  End: 0,
  /** A keyword or an unquoted name. */
  Word: 1,
  /** With its quoted qualifiers. */
  QuotedName: 2,
  String: 3,
  Number: 4,
  Placeholder: 5,
  Operator: 6,
  /** One of `( ) [ ] , ; .` */
  Punctuation: 7,
  Comment: 8,
} as const
export type Token = (typeof Token)[keyof typeof Token]

const NUMBER = /0[xX][\da-fA-F_]+|0[bBoO][\d_]+|(?:\d[\d_]*\.?[\d_]*|\.\d[\d_]*)(?:[eE][+-]?\d+)?/y
const DOLLAR_TAG = /\$(?:[A-Za-z_\u0080-\uffff][\w\u0080-\uffff]*)?\$/y
const STRING_PREFIX = /^(?:[enxb]|_[a-z\d]+)$/i
const LINE_END = /[\n\r]/g
const OPERATOR_CHARACTERS = '<>=!|&~^#@%*/'

const MORE_COLUMNS = /(?:, "[^"]*"(?:\."[^"]*"){0,2}(?!")){1,200}/y
const MORE_NUMBERED = /(?:, ?\$\d+){1,200}(?=[,)])/y
const MORE_MARKS = /(?:, ?\?){1,200}(?=[,)])/y
/** `"a"."b"."c"`, if it ends there and holds no doubled quote. */
const PLAIN_NAME = /"[^"]*"(?:\."[^"]*"){0,2}(?!"|\.")/y
const PAIRS = ['::', ':=', '@?', '?|', '?&']

/** One forward pass over SQL text. It allocates nothing per token and accepts any input. */
export class Lexer {
  start = 0
  end = 0
  /** The code of the token's first character. */
  first = 0
  /** A quote ran to the end of the text, or a backslash stood outside any quote. */
  malformed = false
  readonly #sql: string
  readonly #syntax: Syntax

  constructor(sql: string, syntax: Syntax) {
    this.#sql = sql
    this.#syntax = syntax
  }

  /**
   * Whether `\'` closes a string depends on a server setting. Text that only makes sense under the
   * other setting is read that way.
   */
  static over(sql: string, syntax: Syntax): Lexer {
    if (syntax.backslashEscapes === undefined || !sql.includes("\\'")) return new Lexer(sql, syntax)
    const other = { ...syntax, backslashEscapes: !syntax.backslashEscapes }
    return new Lexer(sql, Lexer.#reads(sql, syntax) || !Lexer.#reads(sql, other) ? syntax : other)
  }

  static #reads(sql: string, syntax: Syntax): boolean {
    const lexer = new Lexer(sql, syntax)
    while (lexer.next() !== Token.End);
    return !lexer.malformed
  }

  get text(): string {
    return this.#sql.slice(this.start, this.end)
  }

  next(): Token {
    const sql = this.#sql
    let at = this.end
    let code = 0
    for (; at < sql.length; at++) {
      code = sql.charCodeAt(at)
      if (code > 32) break
    }
    this.start = at
    if (code <= 32) return this.#emit(Token.End, at)
    this.first = code
    if (isLetter(code)) return this.#word(at)
    if (code === DOUBLE_QUOTE && !this.#syntax.doubleQuotedStrings) {
      const end = matchEnd(PLAIN_NAME, sql, at)
      return end > at ? this.#emit(Token.QuotedName, end) : this.#name(at, '"')
    }
    if (code === COMMA || code === OPEN || code === CLOSE)
      return this.#emit(Token.Punctuation, at + 1)
    if (code === EQUALS && codeAt(sql, at + 1) <= 32) return this.#emit(Token.Operator, at + 1)
    if (isDigit(code)) return this.#number(at)
    if (code !== DOT) {
      const end = this.#syntax.placeholderEnd(sql, at)
      return end > at ? this.#emit(Token.Placeholder, end) : this.#other(at)
    }
    const isNumber = isDigit(codeAt(sql, at + 1)) && !isWordPart(codeAt(sql, at - 1))
    return isNumber ? this.#number(at) : this.#emit(Token.Punctuation, at + 1)
  }

  /** Extends a quoted name over the plain ones that follow it as `, "a"."b"`: a list of columns. */
  takeColumnList(): void {
    if (this.first !== DOUBLE_QUOTE || codeAt(this.#sql, this.end) !== COMMA) return
    this.end = matchEnd(MORE_COLUMNS, this.#sql, this.end)
  }

  /** Extends a placeholder over those of its kind that follow it as whole items of a list. */
  takePlaceholderList(): void {
    if (this.first === DOLLAR) this.end = matchEnd(MORE_NUMBERED, this.#sql, this.end)
    else if (this.first === QUESTION) this.end = matchEnd(MORE_MARKS, this.#sql, this.end)
  }

  #other(at: number): Token {
    const sql = this.#sql
    const syntax = this.#syntax
    const character = sql.charAt(at)
    if (character === "'" || character === '"') return this.#string(at, syntax.backslashEscapes)
    if (character === '`' && syntax.backtickNames) return this.#name(at, character)
    if (character === '[' && syntax.bracketNames) return this.#name(at, ']')
    if (character === ';' || character === '[' || character === ']') {
      return this.#emit(Token.Punctuation, at + 1)
    }
    if (character === '\\') this.malformed = true
    if (this.#startsComment(at)) return this.#comment(at)
    if (character === '$' && syntax.dollarQuotes) {
      const body = matchEnd(DOLLAR_TAG, sql, at)
      if (body > at) return this.#dollarQuoted(sql.slice(at, body), body)
    }
    return syntax.nameStarts.includes(character) ? this.#word(at) : this.#operator(at)
  }

  #emit(token: Token, end: number): Token {
    this.end = end
    return token
  }

  #word(start: number): Token {
    const sql = this.#sql
    // @@name and ##name start with two marks.
    let at = !isLetter(this.first) && codeAt(sql, start + 1) === this.first ? start + 2 : start + 1
    let following = 0
    for (; at < sql.length; at++) {
      following = sql.charCodeAt(at)
      if (!isWordPart(following)) break
    }
    if (following === QUOTE && STRING_PREFIX.test(sql.slice(start, at))) {
      const escapeString = this.#syntax.dollarQuotes && /[eE]/.test(sql.charAt(start))
      return this.#string(at, escapeString || this.#syntax.backslashEscapes)
    }
    if (following === AMPERSAND && /^[uU]&'$/.test(sql.slice(start, at + 2)))
      return this.#string(at + 1, false)
    return this.#emit(Token.Word, at)
  }

  #number(start: number): Token {
    const sql = this.#sql
    let end = digitsEnd(sql, start)
    if (codeAt(sql, end) === DOT || isLetter(codeAt(sql, end))) end = matchEnd(NUMBER, sql, start)
    const isName =
      this.#syntax.digitLedNames &&
      isWordPart(codeAt(sql, end)) &&
      !sql.slice(start, end).includes('.')
    return isName ? this.#word(start) : this.#emit(Token.Number, end)
  }

  #string(open: number, backslashes: boolean | undefined): Token {
    const end = quotedEnd(this.#sql, open, this.#sql.charAt(open), backslashes === true)
    return end < 0 ? this.#unclosed() : this.#emit(Token.String, end)
  }

  /** Takes `"a"."b"."c"` as one token, which is most of what Prisma writes. */
  #name(start: number, close: string): Token {
    const sql = this.#sql
    let open = start
    for (;;) {
      const end = quotedEnd(sql, open, close, false)
      if (end < 0) return this.#unclosed()
      if (codeAt(sql, end) !== DOT || codeAt(sql, end + 1) !== this.first) {
        return this.#emit(Token.QuotedName, end)
      }
      open = end + 1
    }
  }

  #dollarQuoted(tag: string, body: number): Token {
    const close = this.#sql.indexOf(tag, body)
    return close < 0 ? this.#unclosed() : this.#emit(Token.String, close + tag.length)
  }

  // The rest may hold values, so it counts as a literal whichever quote opened it.
  #unclosed(): Token {
    this.malformed = true
    return this.#emit(Token.String, this.#sql.length)
  }

  #startsComment(at: number): boolean {
    const sql = this.#sql
    const mysql = this.#syntax.mysqlComments === true
    const character = sql.charAt(at)
    if (character === '-') return sql.charAt(at + 1) === '-' && !(mysql && codeAt(sql, at + 2) > 32)
    return character === '/' ? sql.charAt(at + 1) === '*' : mysql && character === '#'
  }

  #comment(start: number): Token {
    const sql = this.#sql
    if (sql[start] !== '/') {
      // Only PostgreSQL and SQL Server, which also nest comments, end one at a bare carriage return.
      LINE_END.lastIndex = start
      const end = this.#syntax.nestedComments ? LINE_END.exec(sql)?.index : sql.indexOf('\n', start)
      return this.#emit(Token.Comment, end === undefined || end < 0 ? sql.length : end)
    }
    let depth = 1
    let at = start + 2
    while (at < sql.length && depth > 0) {
      const code = sql.charCodeAt(at++)
      if (code === 42 && sql.charCodeAt(at) === 47) {
        depth--
        at++
      } else if (code === 47 && sql.charCodeAt(at) === 42 && this.#syntax.nestedComments) {
        depth++
        at++
      }
    }
    return this.#emit(Token.Comment, at)
  }

  #operator(start: number): Token {
    const sql = this.#sql
    const syntax = this.#syntax
    if (codeAt(sql, start + 1) <= 32) return this.#emit(Token.Operator, start + 1)
    if (PAIRS.includes(sql.slice(start, start + 2))) return this.#emit(Token.Operator, start + 2)
    let at = start
    while (at < sql.length) {
      const character = sql.charAt(at)
      if (!OPERATOR_CHARACTERS.includes(character) && !sql.startsWith('->', at)) break
      const startsOther =
        syntax.nameStarts.includes(character) || syntax.placeholderEnd(sql, at) > at
      if (startsOther || this.#startsComment(at)) break
      at++
    }
    return this.#emit(Token.Operator, Math.max(at, start + 1))
  }
}
