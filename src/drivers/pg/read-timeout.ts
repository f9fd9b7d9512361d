// pg's `query_timeout` only stops waiting. The server goes on, and so does the statement's record.

import { safely } from '../../base/hook.js'
import { after } from '../../base/signals.js'
import { ignore, type Method } from '../../base/wrap.js'
import type { Execution } from '../../core/life/execution.js'
import { LINGER_MS } from '../abandoned.js'
import type { Client } from './internals.js'

export const OUTLIVED =
  'pg’s query_timeout had given the caller an error, but the server completed the statement.'

export const isReadTimeout = (error: unknown): boolean =>
  (error as Error | undefined)?.message === 'Query read timeout'

/**
 * Lets the pool drop a client and go on at once, as it would, but leaves the socket open. The server's
 * backend lives on either way, and only through the socket can its end be known. Returns whether the
 * pool dropped it.
 */
export function releaseLingering(client: Client, release: () => void): boolean {
  const own = Object.getOwnPropertyDescriptor(client, 'end')
  let dropped = false
  const end: Method = (callback) => {
    dropped = true
    if (callback) process.nextTick(callback)
  }
  Object.defineProperty(client, 'end', { value: end, configurable: true, writable: true })
  try {
    release()
  } finally {
    if (own) Object.defineProperty(client, 'end', own)
    else Reflect.deleteProperty(client, 'end')
  }
  return dropped
}

/** Closes a dropped client's socket if its statement never ends. It keeps no process alive. */
export function limitLingering(client: Client, execution: Execution, close: () => void): void {
  const timer = after(LINGER_MS, () => {
    const doubt = 'The connection was closed, and the server may still complete the statement'
    execution.failed(new Error(`${doubt}: it had outlived pg’s query_timeout by ${LINGER_MS} ms.`))
    close()
  })
  // The pool's listener would report the end of a client that the pool no longer has.
  client.removeAllListeners('error').on('error', ignore)
  client.connection.stream.unref?.()
  client.connection.once(
    'end',
    safely(() => clearTimeout(timer)),
  )
}
