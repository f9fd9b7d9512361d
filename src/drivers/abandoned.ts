// A statement that could not be cancelled goes on running after its connection is given up. If the
// pool replaced every such connection, its limit would no longer protect the server.

import type { Socket } from 'node:net'
import { safely } from '../base/hook.js'
import { shared } from '../base/shared.js'
import { after } from '../base/signals.js'
import { ignore, wrap } from '../base/wrap.js'

/** A statement that the server has not answered by then is taken to be over. */
export const LINGER_MS = 600_000
const KEEP_ALIVE_MS = 5000

/** A connection that its driver takes for closed, while its socket is open. */
export interface Abandoned {
  readonly socket: Socket
  /** Whether the server may send this chunk in the middle of a statement that goes on. */
  readonly isAside?: (chunk: Buffer) => boolean
  /** Lets the pool open another connection in its place. */
  freeSlot(): void
}

/** One pool's abandoned connections. */
class Overhang {
  readonly #replaced = new Set<Abandoned>()
  /** These keep their slots, oldest first. */
  readonly #inSlots = new Set<Abandoned>()
  #size = 0

  add(connection: Abandoned, poolSize: number): void {
    this.#size = Math.max(this.#size, poolSize)
    this.#inSlots.add(connection)
    this.#replace()
  }

  remove(connection: Abandoned): void {
    if (this.#inSlots.delete(connection)) connection.freeSlot()
    else if (this.#replaced.delete(connection)) this.#replace()
  }

  /** A pool that ends would wait for these slots. */
  poolEnds(): void {
    this.#size = Number.POSITIVE_INFINITY
    this.#replace()
  }

  #replace(): void {
    for (const connection of this.#inSlots) {
      if (this.#replaced.size >= this.#size) return
      this.#inSlots.delete(connection)
      this.#replaced.add(connection)
      connection.freeSlot()
    }
  }
}

const overhangs = shared('overhangs', () => new WeakMap<object, Overhang>())

/**
 * Frees the connection's slot at once, unless `poolSize` abandoned statements are already running beside
 * the pool. Then the slot is freed when one of them ends.
 */
export function limitAbandoned(pool: object, poolSize: number, connection: Abandoned): void {
  const overhang = overhangs.get(pool) ?? new Overhang()
  overhangs.set(pool, overhang)
  wrap(
    pool,
    'end',
    (end) =>
      function (...args) {
        overhang.poolEnds()
        return end.apply(this, args)
      },
  )
  overhang.add(connection, poolSize)
  closeOnAnswer(connection, () => overhang.remove(connection))
}

/** A server that answers is either done, or fails at its next write to the closed socket. */
function closeOnAnswer({ socket, isAside }: Abandoned, closed: () => void): void {
  const close = safely(() => {
    clearTimeout(timer)
    socket.destroy()
    closed()
  })
  const timer = after(LINGER_MS, close)
  for (const event of ['data', 'readable', 'error']) socket.removeAllListeners(event)
  socket.on('error', ignore).on('end', close).on('close', close)
  socket
    .on(
      'data',
      safely((chunk) => isAside?.(chunk) || close()),
    )
    .resume?.()
  // The cancel may have failed because the server is gone, in which case nothing will ever come.
  socket.setKeepAlive?.(true, KEEP_ALIVE_MS)
  socket.unref?.()
  if (socket.destroyed) close()
}
