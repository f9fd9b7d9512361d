// Takes the values out of copies that are about to leave the process.
import type { Blocker, Statement, Timing, Transaction } from '../../core/types.js'
import { withoutValues } from '../../sql/mask-words.js'

export function hideStatement(statement: Omit<Statement, 'state'>): void {
  const { shape, error, errorCode } = statement
  Object.assign(statement, { sql: shape, filledSql: shape, runnable: false })
  if (error !== undefined) statement.error = withoutValues(error, errorCode, shape)
}

export function hideTransaction(transaction: Transaction): void {
  transaction.lastSql = transaction.lastShape
}

export function hideBlocker(blocker: Blocker): void {
  blocker.sql = blocker.shape
}

export function hideTiming({
  sql,
  slowest,
  lastError,
}: Pick<Timing, 'sql' | 'slowest' | 'lastError'>): void {
  if (slowest) Object.assign(slowest, { filledSql: sql, runnable: false })
  if (lastError) lastError.message = withoutValues(lastError.message, lastError.code, sql)
}
