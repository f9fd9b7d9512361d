import { hook } from '../../base/hook.js'
import type { Method } from '../../base/wrap.js'
import type { Execution } from '../../core/life/execution.js'
import { withdrawn } from '../track.js'
import { type Client, type Query, queueOf, rowsOf, STREAM } from './internals.js'
import { streamOf } from './streams.js'

/** Ends the statement when pg answers its query, and holds that answer back during a cancel. */
export function follow(query: Query, execution: Execution, client: Client): void {
  const failing =
    (handleError: Method): Method =>
    (error, ...rest) => {
      execution.failed(error)
      execution.whenSafe(() => handleError.call(query, execution.errorForDriver(error), ...rest))
    }
  query.handleError = hook(query.handleError, failing, execution)
  const ending =
    (handleReadyForQuery: Method): Method =>
    (...args) => {
      if (execution.text.effect === 'commit' && query._result?.command === 'ROLLBACK') {
        execution.commitRolledBack()
      } else if (!query._canceledDueToError) execution.answered(rowsOf(query))
      execution.whenSafe(() => handleReadyForQuery.apply(query, args))
    }
  query.handleReadyForQuery = hook(query.handleReadyForQuery, ending, execution)
  if (query._results !== undefined) return
  countRows(query, execution)
  query[STREAM] = streamOf(query, execution, client.connection)
}

function countRows(stream: Query, execution: Execution): void {
  const counting =
    (handleDataRow: Method): Method =>
    (...args) => {
      execution.receivedRows(1)
      handleDataRow.apply(stream, args)
    }
  if (stream.handleDataRow) stream.handleDataRow = hook(stream.handleDataRow, counting, execution)
}

/** Returns a function that takes the query out of its client's queue. */
export const withdrawalOf = (query: Query, client: Client) => (): void => {
  const queue = queueOf(client)
  const at = queue.indexOf(query)
  if (at < 0) return
  queue.splice(at, 1)
  process.nextTick(() => query.handleError(withdrawn(), client.connection))
}

type Notice = Partial<Record<'code' | 'file' | 'where' | 'message' | 'detail', string>>

/** A cancel that reaches a commit's wait for a standby brings a warning, and then success. */
export function hearNotice(execution: Execution | undefined, notice: Notice): void {
  const { code, file, where, message, detail } = notice
  // The words are in the server's language. A function's own warning says where it was raised.
  const afterOurCancel = execution?.stopProgress === 'requested' && code === '01000' && !where
  if (!execution || !(file === 'syncrep.c' || afterOurCancel)) return
  const warning = detail ? `${message}: ${detail}` : `${message}`
  execution.warned(warning)
  execution.owner.report(
    new Error(`sql-monitor: the server warns: ${warning} In: ${execution.text.shape}`),
  )
}
