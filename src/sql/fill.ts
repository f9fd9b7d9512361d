import { isPlainObject } from '../base/objects.js'
import { detach } from '../base/text.js'
import { codeAt, DOUBLE_QUOTE, isWordPart, QUOTE } from './characters.js'
import { typedDate } from './dates.js'
import type { Dialect, LiteralOptions } from './dialect.js'
import { suits } from './inference.js'
import { mysqlName } from './mysql.js'
import { INLINE, type Slot, type Template } from './template.js'
import { isDate, isNumeric, propertyOf, shrink } from './values.js'

export type Parameters = readonly unknown[] | Readonly<Record<string, unknown>>

/** A value as it reached the database, and what it was before something turned it into text. */
export interface Sent {
  readonly value: unknown
  readonly was?: 'number' | 'date' | undefined
}

export interface Decoder {
  (value: unknown, index: number): Sent
  /** The driver writes an object as a list of assignments wherever it stands, as old mysql2 does. */
  readonly expands?: (value: unknown) => value is Record<string, unknown>
}

export interface FillSettings extends LiteralOptions {
  readonly decode?: Decoder | undefined
  /** With it, no getter of a value is run: the value counts as unprintable. */
  readonly maxValueLength?: number
  readonly maxLength?: number
}

export interface Filled {
  readonly sql: string
  /** Why the text cannot be run as it stands. */
  readonly flaw: string | undefined
}

// Markers are syntax errors, so that a pasted statement fails rather than writes them.
export const REDACTED = '<redacted>'
const MISSING = Symbol('missing')
const OPERATOR_CHARACTERS = '+-*/<>=~!@#%^&|?'

export function fill(template: Template, parameters: Parameters, settings: FillSettings): Filled {
  const { sql } = template
  const { maxLength = Number.POSITIVE_INFINITY } = settings
  const writer = new ValueWriter(template, settings)
  let output = ''
  let at = 0
  for (const slot of template.slots) {
    if (output.length > maxLength) break
    const value = slot.index === INLINE ? undefined : parameterFor(slot, parameters)
    if (value === MISSING) continue
    const literal = isSecret(slot, template, parameters)
      ? writer.redacted()
      : writer.write(value, slot)
    output += sql.slice(at, slot.start) + separate(literal, sql, slot)
    at = slot.end
  }
  if (output.length <= maxLength) output += sql.slice(at)
  if (output.length <= maxLength) return { sql: output, flaw: writer.flaw }
  return { sql: `${detach(output.slice(0, maxLength))}<cut>`, flaw: 'the text is cut' }
}

export function isSecret(slot: Slot, { redaction }: Template, parameters: Parameters): boolean {
  if (slot.secret || !slot.setting || typeof redaction !== 'function') return slot.secret
  const name = parameterFor(slot.setting, parameters)
  return typeof name === 'string' && redaction(name)
}

export function parameterFor(slot: Slot, parameters: Parameters): unknown {
  if (Array.isArray(parameters)) {
    // better-sqlite3 takes named values as one object among the positional ones.
    const last = parameters[parameters.length - 1]
    const named = slot.name !== undefined && isPlainObject(last) && !/^\d/.test(slot.name)
    if (named) return parameterFor(slot, last)
    return slot.index < parameters.length ? parameters[slot.index] : MISSING
  }
  if (slot.name === undefined) return MISSING
  const keys = ['', ':', '@', '$'].map((prefix) => prefix + slot.name)
  const key = keys.find((each) => Object.hasOwn(parameters, each))
  return key === undefined ? MISSING : (parameters as Record<string, unknown>)[key]
}

/** Keeps a literal from fusing with its neighbours: `5-$1` must not become the comment `5--3`. */
function separate(literal: string, sql: string, { start, end, place }: Slot): string {
  if (place === 'ordering' && /^[-'\dTFN]/.test(literal)) return ` COALESCE(${literal}, NULL) `
  if (literal.startsWith('-')) {
    const afterOperator = start > 0 && OPERATOR_CHARACTERS.includes(sql.charAt(start - 1))
    if (afterOperator || place === 'tight') return `(${literal})`
  }
  const before = fuses(codeAt(sql, start - 1)) ? ' ' : ''
  return before + literal + (fuses(codeAt(sql, end)) ? ' ' : '')
}

const fuses = (code: number) => isWordPart(code) || code === QUOTE || code === DOUBLE_QUOTE

class ValueWriter {
  flaw: string | undefined
  readonly #template: Template
  readonly #dialect: Dialect
  readonly #settings: FillSettings

  constructor(template: Template, settings: FillSettings) {
    this.#template = template
    this.#dialect = template.dialect
    this.#settings = settings
  }

  redacted(): string {
    return this.#mark(REDACTED, 'redacted')
  }

  write(value: unknown, slot: Slot): string {
    try {
      if (this.#dialect.name === 'mysql') {
        if (this.#template.sql.startsWith('??', slot.start)) return mysqlName(value)
        if (slot.place === 'assignments' && isPlainObject(value)) return this.#assignments(value)
        if (this.#settings.decode?.expands?.(value)) return this.#assignments(value)
      }
      const literal = this.#bounded(value, slot.index, this.#settings)
      if (suits(literal, slot.expects?.kind)) return literal
      return this.#bounded(value, slot.index, { ...this.#settings, style: 'exact' })
    } catch {
      return this.#mark('<unprintable value>', 'unprintable')
    }
  }

  #mark(marker: string, what: string): string {
    this.flaw ??= `a value is ${what}`
    return marker
  }

  #assignments(columns: Record<string, unknown>): string {
    const { redaction } = this.#template
    const assignment = (column: string) => {
      const bounded = this.#settings.maxValueLength !== undefined
      const value = bounded ? propertyOf(columns, column) : columns[column]
      const secret = typeof redaction === 'function' && redaction(column)
      const literal = secret ? this.redacted() : this.#bounded(value, INLINE, this.#settings)
      return `${mysqlName(column)} = ${literal}`
    }
    return Object.keys(columns).map(assignment).join(', ')
  }

  #bounded(value: unknown, index: number, settings: FillSettings): string {
    const max = settings.maxValueLength
    if (max === undefined) return this.#literal(value, index, settings)
    const budget = { left: max }
    const literal = this.#literal(shrink(value, budget), index, settings)
    // An object that encodes itself shows its size only now. Escapes stay under this factor.
    const overgrown = literal.length > 32 * max + 100
    if (budget.left >= 0 && !overgrown) return literal
    return (overgrown ? literal.slice(0, max) : literal) + this.#mark('<cut>', 'cut')
  }

  #literal(given: unknown, index: number, settings: FillSettings): string {
    const { value, was }: Sent = settings.decode?.(given, index) ?? { value: given }
    if (isDate(value) && Number.isNaN(value.getTime())) {
      return this.#mark('<invalid date>', 'an invalid date')
    }
    if (typeof value !== 'string') return this.#dialect.literal(value, settings)
    if (was !== undefined && settings.style === 'readable') {
      if (was === 'number' && isNumeric(value)) return value
      if (was === 'date' && this.#dialect.typedDates && /^\d{4}-/.test(value))
        return typedDate(value)
    }
    return this.#dialect.text(value)
  }
}
