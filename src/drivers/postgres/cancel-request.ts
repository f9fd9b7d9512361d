import { unsupported } from '../../core/errors.js'
import type { CancelRequest } from '../../core/life/driver.js'

const CANCEL_CODE = 80_877_102

/** A new socket to the server of a connection, opened by its driver the way that the connection was. */
export interface CancelSocket {
  write(packet: Buffer): void
  destroy(): void
}

export interface CancelEvents {
  /** The socket is connected and, with TLS, the server's certificate has passed. */
  ready(): void
  failed(error: unknown): void
  /** The server has closed the socket. */
  ended(): void
}

/** What the server gave a connection in its handshake. From protocol 3.2 on, the secret may be longer. */
export interface CancelKey {
  readonly pid: number
  readonly secret: number | Buffer
}

/** Sends PostgreSQL's CancelRequest, which needs no login and no free connection. */
export function sendCancelRequest(
  key: CancelKey | undefined,
  request: CancelRequest,
  open: (events: CancelEvents) => CancelSocket,
): Promise<void> {
  if (!key) throw unsupported('the server or a proxy gave this connection no cancel key')
  return new Promise<void>((resolve, reject) => {
    let sent = false
    const finish = (error?: unknown) => {
      request.signal.removeEventListener('abort', giveUp)
      socket.destroy()
      if (error === undefined) resolve()
      else reject(error)
    }
    const giveUp = () => finish(request.signal.reason)
    const socket = open({
      ready() {
        if (request.subject.ended) return finish()
        sent = true
        request.sending()
        socket.write(packetOf(key))
      },
      // A reset does not say whether the request got through: it stays unsettled.
      failed(error) {
        const wasSent = sent
        sent = false
        finish(wasSent ? undefined : error)
      },
      // The server closes the socket after it has signalled the backend.
      ended() {
        if (!sent || request.signal.aborted)
          return finish(new Error('the cancel socket was closed'))
        request.settled()
        finish()
      },
    })
    request.signal.addEventListener('abort', giveUp)
  })
}

function packetOf({ pid, secret }: CancelKey): Buffer {
  const bytes = typeof secret === 'number' ? int32(secret) : secret
  return Buffer.concat([int32(12 + bytes.length), int32(CANCEL_CODE), int32(pid), bytes])
}

function int32(value: number): Buffer {
  const bytes = Buffer.alloc(4)
  bytes.writeInt32BE(value | 0)
  return bytes
}
