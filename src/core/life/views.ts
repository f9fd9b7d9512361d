import { performance } from 'node:perf_hooks'
import { epochOf } from '../../base/clock.js'
import { cutMiddle, detach } from '../../base/text.js'
import { type Filled, fill } from '../../sql/fill.js'
import { maskMessage, secretsOf } from '../../sql/mask.js'
import { INLINE } from '../../sql/template.js'
import { codeOf, messageOf } from '../errors.js'
import { idOf } from '../ids.js'
import type { Settings } from '../settings.js'
import type { Statement, Transaction } from '../types.js'
import type { OpenTransaction } from './connection.js'
import { type Facts, UNKNOWN_ZONE } from './facts.js'
import { rememberSource } from './plan-source.js'
import { tagsOf } from './scope.js'
import { MAX_SQL_LENGTH, type SqlText } from './sql-text.js'

const MAX_ERROR_LENGTH = 2000
const KINDS = {
  read: 'read',
  write: 'write',
  begin: 'transaction',
  commit: 'transaction',
  rollback: 'transaction',
  savepoint: 'transaction',
  other: 'other',
} as const

export const isControl = (text: SqlText): boolean => KINDS[text.effect] === 'transaction'

/** A copy for users: plain data, redacted and bounded. */
export function statementOf(facts: Facts, settings: Settings): Statement {
  const statement = plainStatementOf(facts, settings, MAX_SQL_LENGTH)
  rememberSource(statement, facts)
  return statement
}

/** The same with at most `maxLength` characters of filled SQL, and nothing for `explain`. */
export function plainStatementOf(facts: Facts, settings: Settings, maxLength: number): Statement {
  const { text, caller, connection, state, failure } = facts
  const { sql: filledSql, flaw } = filledSqlOf(facts, settings, maxLength)
  const { waitMs, durationMs } = facts
  const statement: Statement = {
    id: idOf(facts),
    sql: redactedSql(text),
    filledSql,
    runnable: flaw === undefined,
    shape: text.shape,
    fingerprint: text.fingerprint,
    dialect: text.dialect.name,
    kind: KINDS[text.effect],
    state,
    startedAt: epochOf(facts.startedAt),
    elapsedMs: waitMs + durationMs,
    waitMs,
    source: caller.source,
    tags: tagsOf(caller.scope),
  }
  const transaction = facts.transaction ?? (facts.ended ? undefined : connection?.transaction)
  const backendPid = connection?.driver.backendPid
  if (backendPid !== undefined) statement.backendPid = backendPid
  if (caller.operation !== undefined) statement.operation = caller.operation
  if (transaction) statement.transactionId = idOf(transaction)
  const requests = caller.scope?.observers.filter(
    (each) => each.monitor === settings.monitor && each.serial,
  )
  // A statement that Prisma merged may have several.
  const { serial } = (caller.shared && requests?.length !== 1 ? undefined : requests?.at(-1)) ?? {}
  if (serial !== undefined) statement.requestId = idOf({ serial })
  if (caller.site) statement.callSite = caller.site.at
  if (caller.shared) statement.shared = true
  if (state === 'ok' || state === 'error' || state === 'cancelled') {
    statement.durationMs = durationMs
    if (facts.stalledMs !== undefined) statement.stalledMs = facts.stalledMs
    if (facts.rows !== undefined) statement.rows = facts.rows
    if (facts.rolledBack) statement.rolledBack = true
    if (state === 'ok' && facts.warning) statement.warning = facts.warning
    if (failure) statement.error = safeMessage(failure.error, facts)
    const code = codeOf(failure?.error)
    if (code !== undefined) statement.errorCode = code
  }
  return statement
}

export function transactionOf(transaction: OpenTransaction): Transaction {
  const { last, caller, connection } = transaction
  const now = performance.now()
  return {
    id: idOf(transaction),
    ...(connection.driver.backendPid !== undefined && { backendPid: connection.driver.backendPid }),
    source: caller.source,
    tags: tagsOf(caller.scope),
    ageMs: now - transaction.startedAt,
    idleMs: last.ended ? now - last.endedAt : 0,
    lastSql: redactedSql(last.text),
    lastShape: last.text.shape,
  }
}

export type Fillable = Pick<Facts, 'text' | 'values' | 'decode' | 'connection'>

export function filledSqlOf(
  facts: Fillable,
  { style, maxValueLength }: Settings,
  maxLength: number,
): Filled {
  const { timeZone, datesInUtc } = facts.connection?.driver.zone ?? UNKNOWN_ZONE
  const settings = {
    style,
    timeZone,
    datesInUtc,
    maxValueLength,
    maxLength,
    decode: facts.decode,
  }
  const filled = fill(facts.text.template, facts.values, settings)
  const cut = filled.flaw ?? (facts.text.sql.length > maxLength ? 'the text is cut' : undefined)
  if (cut === undefined) return filled
  return { sql: detach(`${filled.sql} /* not runnable: ${cut} */`), flaw: cut }
}

export function redactedSql({ sql, template }: SqlText): string {
  const unchanged = sql.length <= MAX_SQL_LENGTH && !template.slots.some((s) => s.index === INLINE)
  return unchanged
    ? sql
    : detach(fill(template, [], { style: 'exact', maxLength: MAX_SQL_LENGTH }).sql)
}

/** The values that redaction hides in a statement, or `undefined` if it hides none. */
export function hiddenValues({ text, values }: Pick<Facts, 'text' | 'values'>) {
  const { template } = text
  if (template.redaction === undefined) return undefined
  const secrets = secretsOf(template, values)
  const partlyRead = template.sql.length < text.sql.length
  return secrets.length > 0 || partlyRead || template.redaction === 'all' ? secrets : undefined
}

/** An error's text, without the secrets that a server repeats in it. */
export function safeMessage(error: unknown, statement: Pick<Facts, 'text' | 'values'>): string {
  const secrets = hiddenValues(statement)
  const message = messageOf(error)
  return cutMiddle(secrets ? maskMessage(message, secrets) : message, MAX_ERROR_LENGTH)
}
