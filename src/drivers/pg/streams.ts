// Cursors and COPY. The server waits for the client between their chunks, where a cancel does nothing.

import { hook, safely } from '../../base/hook.js'
import { ignore, type Method, replace } from '../../base/wrap.js'
import type { Execution } from '../../core/life/execution.js'
import type { CopyIn, CopyOut, Cursor, PgStream, Query, Wire } from './internals.js'

/** The server's log shows this, as the name of a portal that does not exist or as why a COPY failed. */
const STOPPED = 'stopped by sql-monitor'

/** `undefined` for a class of query that is not known. */
export function streamOf(query: Query, execution: Execution, wire: Wire): PgStream | undefined {
  const cursor = (query.cursor ?? query) as Cursor
  if ('_closePortal' in cursor) return cursorStream(query, cursor, execution, wire)
  if ('_gotCopyInResponse' in query) return copyIn(query as CopyIn, execution, wire)
  return Object.hasOwn(query, '_copyDataChunks') ? copyOut(query as CopyOut, execution) : undefined
}

/** The statement can no longer complete, so whatever error ends it means that it has stopped. */
function failsAsStopped(query: Query, execution: Execution): void {
  query.handleError = hook(query.handleError, (handleError) => (...args) => {
    execution.stopReached('stopped')
    handleError.apply(query, args)
  })
}

function cursorStream(query: Query, cursor: Cursor, execution: Execution, wire: Wire): PgStream {
  let interrupted = false
  closePromptly(cursor, execution, wire)
  return {
    // To close the portal would commit a write. An error rolls it back, and needs no cancel socket.
    interrupt() {
      if (interrupted || cursor.state === 'done' || cursor.state === 'error') return false
      interrupted = true
      failsAsStopped(query, execution)
      // Until the error comes, the cursor must neither ask for more nor think itself complete.
      Object.assign(query, {
        handleRowDescription: ignore,
        handleDataRow: ignore,
        handlePortalSuspended: ignore,
        handleCommandComplete: ignore,
      })
      wire.execute({ portal: STOPPED })
      wire.flush()
      return true
    },
  }
}

/**
 * pg-cursor's `close` waits for the server's next "ready". That never comes if the connection ends, or if
 * it has already followed the error of a stop.
 */
function closePromptly(cursor: Cursor, execution: Execution, wire: Wire): void {
  const closing = (close: Method, hooked: Method) => (callback?: Method) => {
    if (!callback) return new (cursor._Promise ?? Promise)((resolve) => hooked(resolve))
    const stopped = execution.rejection !== undefined && cursor.state === 'error'
    if (stopped || wire.stream.destroyed) return void setImmediate(callback)
    const closed = () => {
      wire.removeListener('end', closed)
      callback()
    }
    wire.once('end', closed)
    close.call(cursor, closed)
  }
  replace(cursor, 'close', closing, execution)
}

function copyIn(copy: CopyIn, execution: Execution, wire: Wire): PgStream {
  let interrupted = false
  return {
    interrupt() {
      // Once it has all the data, the server no longer waits for the client.
      if (interrupted || copy.cb_ReadyForQuery) return false
      interrupted = true
      failsAsStopped(copy, execution)
      wire.sendCopyFail(STOPPED)
      return true
    },
  }
}

/** The server's answer waits behind the rows that it has sent, so those are read and dropped. */
function copyOut(copy: CopyOut, execution: Execution): PgStream {
  let dropping = false
  return {
    interrupt() {
      if (dropping || !copy._buffer) return false
      dropping = true
      // Rows are missing, so the reader must not take the last one for the end.
      const failing: Method = (wire) => {
        execution.stopReached(execution.text.access === 'read' ? 'stopped' : 'abandoned')
        copy.handleError(new Error('The COPY completed, but its last rows were dropped.'), wire)
      }
      Object.assign(copy, { push: () => true, handleReadyForQuery: safely(failing, execution) })
      copy._read()
      return false
    },
  }
}
