import type { Execution } from '../../core/life/execution.js'
import { withdrawn } from '../track.js'
import type { Method } from '../wrap.js'
import { type Client, type Query, queueOf, rowsOf } from './internals.js'

/** Ends the statement when pg answers its query, and holds that answer back during a cancel. */
export function follow(query: Query, execution: Execution): void {
  const { handleError, handleReadyForQuery } = query
  const failing: Method = (error, connection) => {
    execution.fail(error)
    execution.deliver(() => handleError.call(query, errorFor(execution, error), connection))
  }
  query.handleError = failing
  const ending: Method = (connection) => {
    if (execution.text.effect === 'commit' && query._result?.command === 'ROLLBACK') {
      execution.rolledBack = true
      execution.fail(new Error('The transaction had failed, so COMMIT became ROLLBACK.'))
    } else if (!query._canceledDueToError) execution.succeed(rowsOf(query))
    if (execution.stopping === undefined) handleReadyForQuery.call(query, connection)
    else execution.deliver(handleReadyForQuery.bind(query, connection))
  }
  query.handleReadyForQuery = ending
  if (query._results === undefined) countRows(query, execution)
}

function countRows(stream: Query, execution: Execution): void {
  const { handleDataRow } = stream
  if (!handleDataRow) return
  const counting: Method = (row) => {
    execution.rows = (execution.rows ?? 0) + 1
    handleDataRow.call(stream, row)
  }
  stream.handleDataRow = counting
}

/** Lets a cancel take the query out of its client's queue. */
export function makeWithdrawable(query: Query, execution: Execution, client: Client): void {
  const queue = queueOf(client)
  const withdraw = () => {
    const at = queue.indexOf(query)
    if (at < 0) return
    queue.splice(at, 1)
    process.nextTick(() => query.handleError(withdrawn(), client.connection))
  }
  execution.withdraw = withdraw
}

/** A cursor or a stream that was given straight to pg has no caller above it to tell. */
const errorFor = (execution: Execution, error: unknown) =>
  execution.rejection && !execution.reject ? execution.rejection.error : error
