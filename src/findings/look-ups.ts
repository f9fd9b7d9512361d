// What "the same values" means. The keys hold the real values, since redacted ones look alike.
import { hash } from 'node:crypto'
import { unsliced } from '../base/text.js'
import type { StatementRecord } from '../core/life/record.js'
import type { SqlText } from '../core/life/sql-text.js'
import { ormOf } from '../orms/known/orms.js'
import { parameterFor } from '../sql/fill.js'
import {
  CHUNK_SIZE,
  type Role,
  readsCatalogue,
  readsTable,
  type Term,
  termsOf,
} from '../sql/look-up.js'
import { shrink } from '../sql/values.js'

const MAX_KEY_LENGTH = 200
const MAX_COMPARED_LENGTH = 10_000
/** A statement with more parameters than this is a batch, and is not worth reading through. */
export const MAX_PARAMETERS = 500

/** One of a statement's values, bound or written in its text. */
export interface Value {
  readonly text: string
  readonly role: Exclude<Role, 'size' | 'bound'>
  readonly column: string | undefined
  readonly moves: boolean
}

export const isWrite = (statement: StatementRecord): boolean =>
  statement.text.effect === 'write' ||
  ormOf(statement)?.writes?.(statement.operation ?? '') === true

/** It touches a table, and is no large batch. */
export const isLookUp = ({ text, values }: StatementRecord): boolean =>
  touchesTable(text) && !(Array.isArray(values) && values.length > MAX_PARAMETERS)

export function valuesOf({ text, values, shared }: StatementRecord): Value[] | undefined {
  if (!values) return undefined
  const read = ({ value }: Term) =>
    typeof value === 'string' ? value : parameterFor(value, values)
  const written = termsIn(text)
  // To SQLite, -1 is no limit.
  const isLimit = (term: Term) => term.role === 'size' && String(read(term)) !== '-1'
  const unlimited = written.some(({ role }) => role === 'size') && !written.some(isLimit)
  const terms = unlimited ? unlimitedTermsIn(text) : written
  const oneRow = terms.some((term) => term.role === 'size' && String(read(term)) === '1')
  const roleOf = (role: Role, value: unknown): Value['role'] => {
    const length = Array.isArray(value) ? value.length : 1
    if (role === 'bound') return oneRow ? 'key' : 'page'
    if (role === 'size' || role === 'page' || length >= CHUNK_SIZE) return 'page'
    return length > 1 || shared ? 'item' : role
  }
  return terms.map((term) => {
    const value = read(term)
    const { role, column, moves } = term
    return { text: textOf(value), role: roleOf(role, value), column, moves }
  })
}

/** The longest list of wanted values. Its length is `Infinity` if the record has dropped them. */
export function listOf({ text, values }: StatementRecord) {
  if (!values) return { column: '', length: Number.POSITIVE_INFINITY }
  const lengths = new Map<string, number>()
  for (const { value, column = '', listed } of termsIn(text)) {
    const given = typeof value === 'string' ? value : parameterFor(value, values)
    const length = Array.isArray(given) ? given.length : Number(listed)
    lengths.set(column, (lengths.get(column) ?? 0) + length)
  }
  const [[column, length] = ['', 0]] = [...lengths].sort(([, a], [, b]) => b - a)
  return { column, length }
}

/** Equal for equal values. With `roles`, only those count. */
export function keyOf(values: readonly Value[], ...roles: Value['role'][]): string {
  let key = ''
  for (const { text, role } of values)
    if (roles.length === 0 || roles.includes(role)) key += `${text}\0`
  return shortened(key)
}

/** Works an answer out once for each text. */
export function perText<Answer>(work: (text: SqlText) => Answer): (text: SqlText) => Answer {
  const known = new WeakMap<SqlText, Answer>()
  return ({ plain }) => {
    let answer = known.get(plain)
    if (answer === undefined) {
      answer = work(plain)
      known.set(plain, answer)
    }
    return answer
  }
}

const termsIn = perText(({ template, shape }) => termsOf(template, shape))
const unlimitedTermsIn = perText(({ template, shape }) => termsOf(template, shape, false))

export const touchesTable = perText(
  ({ effect, shape }) =>
    effect === 'write' || (effect === 'read' && readsTable(shape) && !readsCatalogue(shape)),
)

function textOf(value: unknown): string {
  if (typeof value === 'string') return unsliced(shortened(value.slice(0, MAX_COMPARED_LENGTH)))
  if (typeof value !== 'object' || value === null) return String(value)
  try {
    const json = JSON.stringify(shrink(value, { left: MAX_COMPARED_LENGTH }), (_, item) =>
      typeof item === 'bigint' ? `${item}` : item,
    )
    return shortened(json)
  } catch {
    return ''
  }
}

const shortened = (key: string) => (key.length > MAX_KEY_LENGTH ? hash('sha1', key, 'base64') : key)
