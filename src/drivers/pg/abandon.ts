import { Socket } from 'node:net'
import { ignore } from '../../base/wrap.js'
import { limitAbandoned } from '../abandoned.js'
import type { Client, Pool } from './internals.js'

const NOTICE = 'N'.charCodeAt(0)

/** The abandoned clients that must keep their slots, each with its release once that was called. */
const kept = new WeakMap<Client, () => void>()

/** Ends a client for pg and for the application, but keeps its socket open to hear the server. */
export function abandonClient(client: Client, pool: Pool): void {
  const { connection: wire } = client
  const { stream: socket } = wire
  kept.set(client, ignore)
  wire.stream = new Socket().destroy()
  client.on('error', ignore)
  client._ending = true
  wire.emit('end')
  limitAbandoned(pool, pool.options.max ?? Number.POSITIVE_INFINITY, {
    socket,
    isAside: holdsOnlyNotices,
    freeSlot() {
      const release = kept.get(client)
      kept.delete(client)
      release?.()
    },
  })
}

export function whenSlotIsFree(client: Client, release: () => void): void {
  if (kept.has(client)) kept.set(client, release)
  else release()
}

/** A message is a letter and a length that counts itself. */
function holdsOnlyNotices(chunk: Buffer): boolean {
  let at = 0
  while (chunk[at] === NOTICE && at + 5 <= chunk.length) at += 1 + chunk.readUInt32BE(at + 1)
  return at >= chunk.length
}
