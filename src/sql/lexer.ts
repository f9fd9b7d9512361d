import type { Syntax } from './dialect.js'

export const Token = {
  End: 0,
  /** A keyword or an unquoted name. */
  Word: 1,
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

const isDigit = (code: number) => code >= 48 && code <= 57
const isLetter = (code: number) =>
  (code >= 97 && code <= 122) || (code >= 65 && code <= 90) || code === 95 || code >= 128
export const isWordPart = (code: number) => isLetter(code) || isDigit(code) || code === 36

/** One forward pass over SQL text. It allocates nothing per token and accepts any input. */
export class Lexer {
  start = 0
  end = 0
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
    while (at < sql.length && sql.charCodeAt(at) <= 32) at++
    this.start = at
    if (at >= sql.length) return this.#emit(Token.End, at)
    const code = sql.charCodeAt(at)
    if (isLetter(code)) return this.#word(at)
    if (isDigit(code)) return this.#number(at)

    const syntax = this.#syntax
    const character = sql.charAt(at)
    switch (character) {
      case '(':
      case ')':
      case ',':
      case ';':
      case ']':
        return this.#emit(Token.Punctuation, at + 1)
      case '.':
        return isDigit(sql.charCodeAt(at + 1)) && !isWordPart(sql.charCodeAt(at - 1))
          ? this.#number(at)
          : this.#emit(Token.Punctuation, at + 1)
      case '[':
        return syntax.bracketNames
          ? this.#quoted(Token.QuotedName, at, ']', false)
          : this.#emit(Token.Punctuation, at + 1)
      case "'":
        return this.#quoted(Token.String, at, "'", syntax.backslashEscapes)
      case '"':
        return syntax.doubleQuotedStrings
          ? this.#quoted(Token.String, at, '"', syntax.backslashEscapes)
          : this.#quoted(Token.QuotedName, at, '"', false)
      case '`':
        if (syntax.backtickNames) return this.#quoted(Token.QuotedName, at, '`', false)
        break
      case '\\':
        this.malformed = true
    }
    if (this.#startsComment(at)) return this.#comment(at)
    if (syntax.placeholderStarts.includes(character)) {
      const end = this.#match(syntax.placeholder, at)
      if (end > at) return this.#emit(Token.Placeholder, end)
    }
    if (character === '$' && syntax.dollarQuotes) {
      const body = this.#match(DOLLAR_TAG, at)
      if (body > at) return this.#dollarQuoted(sql.slice(at, body), body)
    }
    return syntax.nameStarts.includes(character) ? this.#word(at) : this.#operator(at)
  }

  #emit(token: Token, end: number): Token {
    this.end = end
    return token
  }

  #match(sticky: RegExp, at: number): number {
    sticky.lastIndex = at
    return sticky.test(this.#sql) ? sticky.lastIndex : at
  }

  #word(start: number): Token {
    const sql = this.#sql
    // @@name and ##name start with two marks.
    let at = sql[start + 1] === sql[start] ? start + 2 : start + 1
    while (isWordPart(sql.charCodeAt(at))) at++
    const following = sql.charCodeAt(at)
    if (following === 39 && STRING_PREFIX.test(sql.slice(start, at))) {
      const escapeString = this.#syntax.dollarQuotes && /[eE]/.test(sql.charAt(start))
      return this.#quoted(Token.String, at, "'", escapeString || this.#syntax.backslashEscapes)
    }
    if (following === 38 && /^[uU]&'$/.test(sql.slice(start, at + 2))) {
      return this.#quoted(Token.String, at + 1, "'", false)
    }
    return this.#emit(Token.Word, at)
  }

  #number(start: number): Token {
    const end = this.#match(NUMBER, start)
    const isName =
      this.#syntax.digitLedNames &&
      isWordPart(this.#sql.charCodeAt(end)) &&
      !this.#sql.slice(start, end).includes('.')
    return isName ? this.#word(start) : this.#emit(Token.Number, end)
  }

  #quoted(token: Token, open: number, quote: string, backslashes: boolean | undefined): Token {
    const sql = this.#sql
    const close = quote.charCodeAt(0)
    for (let at = open + 1; at < sql.length; at++) {
      const code = sql.charCodeAt(at)
      if (code === close) {
        if (sql.charCodeAt(++at) !== close) return this.#emit(token, at)
      } else if (code === 92 && backslashes) at++
    }
    return this.#unclosed()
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
    if (sql.startsWith('--', at)) return !mysql || !(sql.charCodeAt(at + 2) > 32)
    return sql.startsWith('/*', at) || (mysql && sql[at] === '#')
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
    const { placeholderStarts, nameStarts } = this.#syntax
    if (/^(?:::|:=|@\?|\?[|&])$/.test(sql.slice(start, start + 2))) {
      return this.#emit(Token.Operator, start + 2)
    }
    let at = start
    while (at < sql.length) {
      const character = sql.charAt(at)
      const continues = OPERATOR_CHARACTERS.includes(character) || sql.startsWith('->', at)
      const startsOther = placeholderStarts.includes(character) || nameStarts.includes(character)
      if (!continues || startsOther || this.#startsComment(at)) break
      at++
    }
    return this.#emit(Token.Operator, Math.max(at, start + 1))
  }
}
