import { performance } from 'node:perf_hooks'
import { type Filled, fill } from '../../sql/fill.js'
import { maskMessage, secretsOf } from '../../sql/mask.js'
import { INLINE } from '../../sql/template.js'
import { cutMiddle, detach } from '../../sql/text.js'
import { epochOf } from '../clock.js'
import { codeOf, messageOf } from '../errors.js'
import { idOf } from '../ids.js'
import { rememberSource } from '../server/plan-source.js'
import type { Statement, Transaction } from '../types.js'
import type { Execution } from './execution.js'
import { type OpenTransaction, UNKNOWN_ZONE } from './session.js'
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
export function statementOf(execution: Execution): Statement {
  const { text, caller, session, state, failure } = execution
  const { sql: filledSql, flaw } = filledSqlOf(execution, MAX_SQL_LENGTH)
  const { waitMs, durationMs } = execution
  const statement: Statement = {
    id: idOf(execution),
    sql: redactedSql(text),
    filledSql,
    runnable: flaw === undefined,
    shape: text.shape,
    fingerprint: text.fingerprint,
    dialect: text.dialect.name,
    kind: KINDS[text.effect],
    state,
    startedAt: epochOf(execution.startedAt),
    elapsedMs: waitMs + durationMs,
    waitMs,
    source: caller.source,
    tags: { ...caller.scope?.tags },
  }
  const transaction = execution.transaction ?? (execution.ended ? undefined : session?.transaction)
  const backendPid = session?.backendPid
  if (backendPid !== undefined) statement.backendPid = backendPid
  if (caller.operation !== undefined) statement.operation = caller.operation
  if (transaction) statement.transactionId = idOf(transaction)
  if (caller.callSite !== undefined) statement.callSite = caller.callSite
  if (caller.shared) statement.shared = true
  if (state === 'ok' || state === 'error' || state === 'cancelled') {
    statement.durationMs = durationMs
    if (execution.rows !== undefined) statement.rows = execution.rows
    if (execution.rolledBack) statement.rolledBack = true
    if (state === 'ok' && execution.warning) statement.warning = execution.warning
    if (failure) statement.error = safeMessage(failure.error, execution)
    const code = codeOf(failure?.error)
    if (code !== undefined) statement.errorCode = code
  }
  rememberSource(statement, execution)
  return statement
}

export function transactionOf(transaction: OpenTransaction): Transaction {
  const { last, caller, session } = transaction
  const now = performance.now()
  return {
    id: idOf(transaction),
    ...(session.backendPid !== undefined && { backendPid: session.backendPid }),
    source: caller.source,
    tags: { ...caller.scope?.tags },
    ageMs: now - transaction.startedAt,
    idleMs: last.ended ? now - last.endedAt : 0,
    lastSql: redactedSql(last.text),
    lastShape: last.text.shape,
  }
}

export function filledSqlOf(execution: Execution, maxLength: number): Filled {
  const { style, maxValueLength } = execution.recorder.settings
  const { timeZone, datesInUtc } = execution.session?.zone ?? UNKNOWN_ZONE
  const settings = {
    style,
    timeZone,
    datesInUtc,
    maxValueLength,
    maxLength,
    decode: execution.decode,
  }
  const filled = fill(execution.text.template, execution.values, settings)
  const cut = filled.flaw ?? (execution.text.sql.length > maxLength ? 'the text is cut' : undefined)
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
export function hiddenValues({ text, values }: Pick<Execution, 'text' | 'values'>) {
  const { template } = text
  if (template.redaction === undefined) return undefined
  const secrets = secretsOf(template, values)
  const partlyRead = template.sql.length < text.sql.length
  return secrets.length > 0 || partlyRead || template.redaction === 'all' ? secrets : undefined
}

/** An error's text, without the secrets that a server repeats in it. */
export function safeMessage(error: unknown, statement: Pick<Execution, 'text' | 'values'>): string {
  const secrets = hiddenValues(statement)
  const message = messageOf(error)
  return cutMiddle(secrets ? maskMessage(message, secrets) : message, MAX_ERROR_LENGTH)
}
