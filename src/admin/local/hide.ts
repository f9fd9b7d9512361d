// Takes the values out of copies that are about to leave the process.
import type { Blocker, RequestRecord, Statement, Timing, Transaction } from '../../core/types.js'
import { withoutValues } from '../../sql/mask-words.js'

export function hideStatement(statement: Statement): void {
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

export function hideTiming({ sql, slowest, lastError }: Timing): void {
  if (slowest) Object.assign(slowest, { filledSql: sql, runnable: false })
  if (lastError) lastError.message = withoutValues(lastError.message, lastError.code, sql)
}

export function hideRequest({ statements, nPlusOne }: RequestRecord): void {
  statements.forEach(hideStatement)
  for (const { sample } of nPlusOne) hideStatement(sample)
}
