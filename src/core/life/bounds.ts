// Cuts what is kept of a statement down to a known size.
import { cutMiddle, sizeOf, unsliced } from '../../base/text.js'
import type { Parameters } from '../../sql/fill.js'
import { copyOf, shrink } from '../../sql/values.js'
import type { Tags } from '../types.js'
import {
  type BoundedRecord,
  type Excerpt,
  isBounded,
  type OwnValues,
  type StatementRecord,
} from './record.js'

/** The most characters of SQL that a bounded record holds. */
export const MAX_KEPT_LENGTH = 16_000
export const RECORD_BYTES = 600
/** A cut record has its own text and excerpt, whose objects weigh about as much as the record. */
export const CUT_RECORD_BYTES = 2 * RECORD_BYTES
const MAX_VALUES_SIZE = 4000
const MAX_TAGS = 20
const MAX_TAG_LENGTH = 200

/** `undefined` if the values are large or cannot be copied. */
export function ownValuesOf(given: Parameters): OwnValues | undefined {
  const budget = { left: MAX_VALUES_SIZE }
  try {
    const values = copyOf(given, budget)
    return budget.left < 0 ? undefined : { values, bytes: 8 * (MAX_VALUES_SIZE - budget.left) }
  } catch {
    return undefined
  }
}

/**
 * The record itself, unless it is too large to keep. Then a copy, in which `excerpt` stands for its SQL. That
 * copy has its text and values only if they fit in `MAX_KEPT_LENGTH`, and otherwise cannot be planned.
 */
export function boundedRecord(record: StatementRecord, excerpt?: Excerpt): BoundedRecord {
  if (isBounded(record)) return record
  const { text, values, error } = record
  const size = sizeWithin(MAX_KEPT_LENGTH - text.sql.length, values)
  const bare = text.withoutTemplate(text.sql.length > MAX_KEPT_LENGTH ? '' : text.sql)
  const shownSql = excerpt?.sql === bare.sql ? undefined : excerpt?.sql
  const texts = [bare.sql, bare.shape, shownSql, excerpt?.filledSql, error?.message]
  const bytes = texts.reduce((sum: number, held = '') => sum + sizeOf(held), CUT_RECORD_BYTES)
  if (size === undefined) return { ...record, text: bare, values: undefined, excerpt, bytes }
  const copies = Array.isArray(values) ? values.map(ownCopyOf) : ownCopyOf(values)
  const count = Array.isArray(values) ? values.length : 1
  return { ...record, text: bare, values: copies, excerpt, bytes: bytes + 2 * size + 32 * count }
}

/** The characters in a value, or `undefined` if they are more than `max` or cannot be read safely. */
function sizeWithin(max: number, value: unknown): number | undefined {
  const budget = { left: max }
  try {
    if (max >= 0) shrink(value, budget)
  } catch {
    return undefined
  }
  return budget.left < 0 ? undefined : max - budget.left
}

/** A short value may be a slice that keeps a whole upload alive. One that cannot be copied stays as it is. */
function ownCopyOf<Value>(value: Value): Value {
  const budget = { left: 20 * MAX_KEPT_LENGTH }
  const copy = copyOf(value, budget)
  return budget.left < 0 ? value : copy
}

export const boundedText = (text: string): string => unsliced(cutMiddle(text, MAX_TAG_LENGTH))

export function boundedTags(tags: Tags): Tags {
  const bounded: Record<string, Tags[string]> = {}
  for (const name of Object.keys(tags).slice(0, MAX_TAGS)) {
    const value = tags[name] as Tags[string]
    bounded[cutMiddle(name, MAX_TAG_LENGTH)] =
      typeof value === 'string' ? boundedText(value) : value
  }
  return bounded
}

export function sizeOfTags(tags: Tags): number {
  let bytes = 0
  for (const name in tags) bytes += 50 + 2 * (name.length + String(tags[name]).length)
  return bytes
}

export function withTags(record: BoundedRecord, given: Tags): BoundedRecord {
  const tags = boundedTags(given)
  return { ...record, tags, bytes: record.bytes + sizeOfTags(tags) }
}

/** What a bounded record holds if no other shares its text. */
export const sizeOfRecord = ({ bytes = 0, text, excerpt }: StatementRecord): number =>
  bytes + (excerpt ? 0 : text.bytes)
