// The copies that users get: plain data, redacted and bounded.
import { epochOf } from '../../base/clock.js'
import { cutMiddle, detach } from '../../base/text.js'
import { fill } from '../../sql/fill.js'
import { INLINE } from '../../sql/template.js'
import { idOf } from '../ids.js'
import type { Settings } from '../settings.js'
import type { Statement } from '../types.js'
import { boundedRecord, MAX_KEPT_LENGTH } from './bounds.js'
import { UNKNOWN_ZONE } from './explainer.js'
import { type BoundedRecord, type Excerpt, isBounded, type StatementRecord } from './record.js'
import { MAX_SQL_LENGTH, type SqlText } from './sql-text.js'

const KINDS = {
  read: 'read',
  write: 'write',
  begin: 'transaction',
  commit: 'transaction',
  rollback: 'transaction',
  savepoint: 'transaction',
  other: 'other',
} as const

/** Not enumerable, and a function, so that no copy, JSON or inspector shows the values behind it. */
const RECORD = Symbol.for('sql-monitor.record.1')

export const isControl = (text: SqlText): boolean => KINDS[text.effect] === 'transaction'

/** A record that may be kept, and still shows its SQL. */
export function keptRecord(record: StatementRecord, settings: Settings): BoundedRecord {
  if (isBounded(record)) return record
  const { sql, filledSql, runnable } = excerptOf(record, settings, MAX_KEPT_LENGTH)
  const excerpt = { sql: cutMiddle(sql, MAX_KEPT_LENGTH), filledSql: detach(filledSql), runnable }
  return boundedRecord(record, excerpt)
}

export interface CopyOptions {
  /** The most characters of filled SQL. */
  readonly maxLength?: number
  /** The record that `explain` gets for the copy. By default a bounded one, since a listener may keep it. */
  readonly planned?: StatementRecord
}

export function statementOf(
  record: StatementRecord,
  settings: Settings,
  { maxLength = MAX_SQL_LENGTH, planned = boundedRecord(record) }: CopyOptions = {},
): Statement {
  const { text, state, waitMs, durationMs, error, transactionSerial, requestSerial } = record
  const { sql, filledSql, runnable } = excerptOf(record, settings, maxLength)
  const statement: Statement = {
    id: idOf(record),
    sql,
    filledSql,
    runnable,
    shape: text.shape,
    fingerprint: text.fingerprint,
    dialect: text.dialect.name,
    kind: KINDS[text.effect],
    state,
    startedAt: epochOf(record.startedAt),
    elapsedMs: waitMs + durationMs,
    waitMs,
    source: record.source,
    tags: { ...record.tags },
  }
  if (record.backendPid !== undefined) statement.backendPid = record.backendPid
  if (record.operation !== undefined) statement.operation = record.operation
  if (transactionSerial !== undefined) statement.transactionId = idOf({ serial: transactionSerial })
  if (requestSerial !== undefined) statement.requestId = idOf({ serial: requestSerial })
  if (record.callSite && settings.callSites) statement.callSite = record.callSite.at
  if (record.shared) statement.shared = true
  if (state === 'ok' || state === 'error' || state === 'cancelled') {
    statement.durationMs = durationMs
    if (record.stalledMs !== undefined) statement.stalledMs = record.stalledMs
    if (record.rows !== undefined) statement.rows = record.rows
    if (record.rolledBack) statement.rolledBack = true
    if (state === 'ok' && record.warning) statement.warning = record.warning
    if (error) statement.error = error.message
    if (error?.code !== undefined) statement.errorCode = error.code
  }
  return Object.defineProperty(statement, RECORD, { value: holding(planned) })
}

const holding = (record: StatementRecord) => () => record

/** The record behind a copy from `statementOf`. `undefined` for anything else. */
export const recordBehind = (copy: unknown): StatementRecord | undefined =>
  (copy as { [RECORD]?: () => StatementRecord } | null | undefined)?.[RECORD]?.()

/** A record's SQL, with at most `maxLength` characters of it filled. */
export function excerptOf(record: StatementRecord, settings: Settings, maxLength: number): Excerpt {
  const { text, values, decode, excerpt, zone = UNKNOWN_ZONE } = record
  if (excerpt) return excerpt
  if (!values) return { sql: text.shape, filledSql: text.shape, runnable: false }
  const { style, maxValueLength } = settings
  const { timeZone, datesInUtc } = zone
  const options = { style, timeZone, datesInUtc, maxValueLength, maxLength, decode }
  const filled = fill(text.template, values, options)
  const flaw = filled.flaw ?? (text.sql.length > maxLength ? 'the text is cut' : undefined)
  return {
    sql: redactedSql(text),
    filledSql: flaw ? detach(`${filled.sql} /* not runnable: ${flaw} */`) : filled.sql,
    runnable: flaw === undefined,
  }
}

export function redactedSql({ sql, template }: SqlText): string {
  const unchanged = sql.length <= MAX_SQL_LENGTH && !template.slots.some((s) => s.index === INLINE)
  return unchanged
    ? sql
    : detach(fill(template, [], { style: 'exact', maxLength: MAX_SQL_LENGTH }).sql)
}
