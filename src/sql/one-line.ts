import { escapeControls, hasControl } from '../base/text.js'
import type { Dialect } from './dialect.js'
import { Lexer, Token } from './lexer.js'

/** Text that can stand inside a block comment, on one line, in every dialect. */
export const commentText = (text: string): string =>
  text.includes('*') || hasControl(text)
    ? escapeControls(text).replace(/\*(?=\/)|\/(?=\*)/g, '$& ')
    : text

/** The same statement on one line, with no control character. */
export function oneLine(sql: string, dialect: Dialect): string {
  if (!hasControl(sql)) return sql
  const lexer = Lexer.over(sql, dialect.syntax)
  let output = ''
  let end = 0
  for (let token = lexer.next(); token !== Token.End; token = lexer.next()) {
    if (output !== '' && lexer.start > end) output += ' '
    end = lexer.end
    const { text } = lexer
    if (token === Token.Comment) output += comment(text)
    else if (!hasControl(text)) output += text
    else output += (token === Token.String ? string(text, dialect) : undefined) ?? marked(text)
  }
  return output
}

const comment = (text: string) =>
  text.startsWith('/*')
    ? escapeControls(text.replace(/\s+/g, ' '))
    : `/* ${commentText(text.replace(/^(?:--|#)/, '').trim())} */`

const marked = (text: string) => `${escapeControls(text)}<not runnable: control character>`

function string(text: string, dialect: Dialect): string | undefined {
  const tag = /^\$[^$]*\$/.exec(text)?.[0]
  if (tag) return text.endsWith(tag) ? dialect.text(text.slice(tag.length, -tag.length)) : undefined
  if (!text.endsWith("'")) return undefined
  if (/^e'/i.test(text) || (dialect.syntax.backslashEscapes && text.includes('\\')))
    return undefined
  return text.startsWith("'") ? dialect.text(text.slice(1, -1).replaceAll("''", "'")) : undefined
}
