import { Socket } from 'node:net'
import { unsupported } from '../../core/errors.js'
import type { CancelRequest } from '../../core/life/driver.js'
import type { Client, Pool, Wire } from './internals.js'
import { isTunnelled, lostTunnel, socketFactoryOf } from './route.js'

/**
 * Sends PostgreSQL's CancelRequest on a new socket, which needs no login and no free connection.
 * pg's own Connection opens it, so TLS is set up and verified exactly as for the original.
 */
export function sendCancelRequest(client: Client, pool: Pool | undefined, request: CancelRequest) {
  const { processID, secretKey, host, port, connection: original } = client
  if (processID === null || secretKey === null) {
    throw unsupported('the server or a proxy gave this connection no cancel key')
  }
  const { ssl, sslNegotiation } = original
  const factory = socketFactoryOf(client, pool)
  if (!factory && isTunnelled(client)) throw lostTunnel()
  const stream = factory ?? socketTo(original.stream.remoteAddress)
  const connection = new (original.constructor as new (config: object) => Wire)({
    ssl,
    sslNegotiation,
    stream,
  })

  return new Promise<void>((resolve, reject) => {
    let sent = false
    const finish = (error?: unknown) => {
      request.signal.removeEventListener('abort', giveUp)
      connection.stream.destroy()
      if (error === undefined) resolve()
      else reject(error)
    }
    const giveUp = () => finish(request.signal.reason)
    const write = () => {
      if (request.subject.ended) return finish()
      sent = true
      request.sending()
      connection.cancel(processID, secretKey)
    }
    request.signal.addEventListener('abort', giveUp)
    connection.on('connect', () => {
      if (!ssl) write()
      else if (sslNegotiation !== 'direct') connection.requestSsl()
    })
    // The key leaves only once the server's certificate has passed.
    connection.on('sslconnect', () => connection.stream.once('secureConnect', write))
    // A reset does not say whether the request got through: it stays unsettled.
    connection.on('error', (error) => {
      const wasSent = sent
      sent = false
      finish(wasSent ? undefined : error)
    })
    // The server closes the socket after it has signalled the backend.
    connection.on('end', () => {
      if (!sent || request.signal.aborted) return finish(new Error('the cancel socket was closed'))
      request.settled()
      finish()
    })
    if (host.startsWith('/')) connection.connect(`${host}/.s.PGSQL.${port}`)
    else connection.connect(port, host)
  })
}

/** A name may lead to several servers. The cancel must reach the one that runs the statement. */
function socketTo(address: string | undefined): Socket {
  const socket = new Socket()
  if (address === undefined) return socket
  const connect = socket.connect.bind(socket) as (port: number, host: string) => Socket
  return Object.assign(socket, { connect: (port: number) => connect(port, address) })
}
