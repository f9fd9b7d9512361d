// What a statement looks up. The keys hold the real values, since redacted ones look alike.
import { hash } from 'node:crypto'
import type { Facts } from '../core/life/facts.js'
import type { SqlText } from '../core/life/sql-text.js'
import { parameterFor } from '../sql/fill.js'
import { CHUNK_SIZE, type Role, readsTable, type Term, termsOf } from '../sql/look-up.js'
import { shrink } from '../sql/values.js'

const WRITING_OPERATION = /\.(?:create|update|upsert|delete)/
const MAX_KEY_LENGTH = 200
/** A statement with more values than this is a batch, and is not worth reading through. */
const MAX_VALUES = 500

/** One of a statement's values. */
export interface Given {
  readonly text: string
  readonly role: Exclude<Role, 'size' | 'bound'>
  readonly column: string | undefined
}

/** Prisma may begin a write with a read. */
export const isWrite = ({ text, caller }: Facts): boolean =>
  text.effect === 'write' ||
  (caller.source === 'prisma' && WRITING_OPERATION.test(caller.operation ?? ''))

/** `undefined` for a large batch, and for a statement that touches no table, which no join could save. */
export function valuesOf({ text, values, caller }: Facts): Given[] | undefined {
  const terms = Array.isArray(values) && values.length > MAX_VALUES ? null : termsIn(text)
  if (!terms) return undefined
  const read = ({ value }: Term) =>
    typeof value === 'string' ? value : parameterFor(value, values)
  const oneRow = terms.some((term) => term.role === 'size' && String(read(term)) === '1')
  const roleOf = (role: Role, value: unknown): Given['role'] => {
    const length = Array.isArray(value) ? value.length : 1
    if (role === 'bound') return oneRow ? 'key' : 'page'
    if (role === 'size' || role === 'page' || length >= CHUNK_SIZE) return 'page'
    return length > 1 || caller.shared ? 'item' : role
  }
  return terms.map((term) => {
    const value = read(term)
    return { text: textOf(value), role: roleOf(term.role, value), column: term.column }
  })
}

/** Equal for equal values. With `roles`, only those count. */
export function keyOf(values: readonly Given[], ...roles: Given['role'][]): string {
  let key = ''
  for (const { text, role } of values)
    if (roles.length === 0 || roles.includes(role)) key += `${text}\0`
  return shortened(key)
}

function perText<Answer>(work: (text: SqlText) => Answer): (text: SqlText) => Answer {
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

const termsIn = perText((text): Term[] | null => {
  const touches = text.effect === 'write' || (text.effect === 'read' && readsTable(text.shape))
  return touches ? termsOf(text.template, text.shape) : null
})

/** Running it again does something, or gives another answer. */
export const isVolatile = perText(({ shape }) =>
  /\bfor (?:no key |key )?(?:update|share)\b|\b(?:rand(?:om)?|\w*uuid\w*|\w*lock\w*)\(/i.test(
    shape,
  ),
)

function textOf(value: unknown): string {
  if (typeof value !== 'object' || value === null)
    return typeof value === 'string' ? shortened(value.slice(0, 10_000)) : String(value)
  try {
    return JSON.stringify(shrink(value, { left: 10_000 }), (_, each) =>
      typeof each === 'bigint' ? `${each}` : each,
    )
  } catch {
    return ''
  }
}

const shortened = (key: string) => (key.length > MAX_KEY_LENGTH ? hash('sha1', key, 'base64') : key)
