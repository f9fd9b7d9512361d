// A COPY answers with a stream at once, and its statement lasts as long as that stream.

import { type Readable, Writable } from 'node:stream'
import { hook } from '../../base/hook.js'
import { ignore, type Method, replace } from '../../base/wrap.js'
import type { Execution } from '../../core/life/execution.js'
import { withdrawn } from '../track.js'
import { COPY, type Query } from './internals.js'

export function followCopy(
  query: Query,
  stream: Readable | Writable,
  execution: Execution,
  settled: () => void,
): void {
  const destroying = (destroy: Method) => (error?: Error) => {
    if (error) execution.failed(error)
    else execution.answered()
    settled()
    execution.whenSafe(() => {
      // A stop may come before the caller listens, and must not end the process.
      if (execution.rejection) stream.on('error', ignore)
      destroy.call(stream, error && execution.errorForDriver(error))
    })
    return stream
  }
  replace(stream, 'destroy', destroying, execution)
  query[COPY] = () =>
    stream instanceof Writable ? failWriting(stream, execution) : dropRows(stream, execution)
  if (execution.state === 'cancelling') query[COPY]()
}

/** The server ignores a cancel while it waits for data. Destroying the stream fails the COPY instead. */
function failWriting(stream: Writable, execution: Execution): boolean {
  if (stream.writableEnded) return false
  execution.stopReached('stopped')
  stream.destroy(withdrawn())
  return true
}

/** The server's answer waits behind the rows that it has sent, so those are read and dropped. */
function dropRows(stream: Readable, execution: Execution): boolean {
  const dropping = (chunk: unknown) => {
    if (chunk !== null) return true
    // Rows are missing, so the reader must not take this for their end.
    execution.stopReached(execution.text.access === 'read' ? 'stopped' : 'abandoned')
    stream.destroy(withdrawn())
    return true
  }
  stream.push = hook(stream.push, () => dropping, execution)
  stream._read(0)
  return false
}
