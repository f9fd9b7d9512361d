import { isPlainObject } from '../base/objects.js'
import type { Syntax } from './dialect.js'
import { isSecret, type Parameters, parameterFor, REDACTED } from './fill.js'
import { Lexer, Token } from './lexer.js'
import { INLINE, type Template } from './template.js'

const QUOTE_OR_NAME =
  /(?<=\b(?:constraint|column|relation|table|key|index) )(["'`])[\w.$]+\1|["'`]/gi
const MAX_SECRETS = 200

/** The values that redaction hides in a statement, as text. Empty where it hides none. */
export function secretsOf(template: Template, parameters: Parameters): string[] {
  const { redaction, sql } = template
  const secrets: unknown[] = []
  for (const slot of template.slots) {
    if (secrets.length >= MAX_SECRETS) break
    const value =
      slot.index === INLINE
        ? sql.slice(slot.start, slot.end).replace(/^\w*'|'$/g, '')
        : parameterFor(slot, parameters)
    if (isSecret(slot, template, parameters))
      secrets.push(...(Array.isArray(value) ? ['', ...value.slice(0, 50)] : [value]))
    else if (
      template.dialect.name === 'mysql' &&
      isPlainObject(value) &&
      typeof redaction === 'function'
    ) {
      for (const column of Object.keys(value))
        if (redaction(column)) secrets.push(Object.getOwnPropertyDescriptor(value, column)?.value)
    }
  }
  return secrets.map((each) => (/^(?:string|number|bigint)$/.test(typeof each) ? `${each}` : ''))
}

/**
 * A server's message without the values that it repeats. Servers quote, cut and escape them in many
 * ways, so all quoted text goes, except the names of constraints, columns and tables.
 */
export function maskMessage(message: string, secrets: readonly string[] = []): string {
  let masked = message
  for (const match of message.matchAll(QUOTE_OR_NAME)) {
    if (match[0].length > 1) continue
    const last = message.lastIndexOf(match[0])
    const rest = last > match.index ? message.slice(last + 1) : ''
    masked = message.slice(0, match.index) + REDACTED + (/["'`]/.test(rest) ? '' : rest)
    break
  }
  for (const secret of secrets.toSorted((a, b) => b.length - a.length)) {
    if (secret === '') continue
    // A short secret is also a part of ordinary words.
    const whole = new RegExp(`(?<!\\w)${secret.slice(0, 3).replace(/\W/g, '\\$&')}(?!\\w)`, 'g')
    masked = masked.replaceAll(secret.length > 3 ? secret : whole, REDACTED)
  }
  return masked
}

/** The text with each string, number and comment replaced by `?`, and all else as it was. */
export function maskLiterals(text: string, syntax: Syntax): string {
  const lexer = new Lexer(text, syntax)
  let output = ''
  let at = 0
  for (let token = lexer.next(); token !== Token.End; token = lexer.next()) {
    if (token !== Token.String && token !== Token.Number && token !== Token.Comment) continue
    output += `${text.slice(at, lexer.start)}?`
    at = lexer.end
  }
  return output + text.slice(at)
}
