// Takes the values out of copies that are about to leave the process.
import { TRANSACTION_EXPIRED } from '../../core/errors.js'
import type { Blocker, LentConnection, Statement, Timing, Transaction } from '../../core/types.js'
import { withoutValues } from '../../sql/mask-words.js'

export function hideStatement(statement: Omit<Statement, 'state'>): void {
  const { shape, error, errorCode } = statement
  Object.assign(statement, { sql: shape, filledSql: shape, runnable: false })
  if (error !== undefined) statement.error = hiddenError(error, errorCode, shape)
}

export function hideTransaction(transaction: Transaction): void {
  transaction.lastSql = transaction.lastShape
}

export function hideConnection(connection: LentConnection): void {
  if (connection.lastShape !== undefined) connection.lastSql = connection.lastShape
}

const hiddenError = (message: string, code: string | undefined, shape: string) =>
  code === TRANSACTION_EXPIRED ? message : withoutValues(message, code, shape)

export function hideBlocker(blocker: Blocker): void {
  blocker.sql = blocker.shape
}

export function hideTiming({
  sql,
  slowest,
  lastError,
}: Pick<Timing, 'sql' | 'slowest' | 'lastError'>): void {
  if (slowest) Object.assign(slowest, { filledSql: sql, runnable: false })
  if (lastError) lastError.message = hiddenError(lastError.message, lastError.code, sql)
}
