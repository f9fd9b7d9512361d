import type { Socket } from 'node:net'
import { safely } from '../../base/hook.js'
import type { CancelEvents, CancelSocket } from '../postgres/cancel-request.js'
import type { Client, Pool, Wire } from './internals.js'
import { isTunnelled, lostTunnel, settingsOf, socketFactoryOf, usualSocket } from './route.js'

/** pg's own Connection opens it, so TLS is set up and verified exactly as for the original. */
export function openCancelSocket(
  client: Client,
  pool: Pool | undefined,
  events: CancelEvents,
): CancelSocket {
  const { host, port, connection: original } = client
  const { ssl, sslNegotiation } = original
  const factory = socketFactoryOf(client, pool)
  if (!factory && isTunnelled(client)) throw lostTunnel()
  const stream = factory ?? socketLike(original)
  const wire = new (original.constructor as new (config: object) => Wire)({
    ssl,
    sslNegotiation,
    stream,
  })
  const connected = () => {
    if (!ssl) events.ready()
    else if (sslNegotiation !== 'direct') wire.requestSsl()
  }
  wire.on('connect', safely(connected))
  wire.on(
    'sslconnect',
    safely(() => wire.stream.once('secureConnect', safely(events.ready))),
  )
  wire.on('error', safely(events.failed)).on('end', safely(events.ended))
  if (host.startsWith('/')) wire.connect(`${host}/.s.PGSQL.${port}`)
  else wire.connect(port, host)
  return { write: (packet) => wire.stream.write(packet), destroy: () => wire.stream.destroy() }
}

/** A name may lead to several servers. The cancel must reach the one that runs the statement. */
function socketLike(original: Wire): Socket {
  const socket = Object.assign(usualSocket(original), settingsOf(original.stream))
  const address = original.stream.remoteAddress
  if (address === undefined) return socket
  const connect = socket.connect.bind(socket) as (port: number, host: string) => Socket
  return Object.assign(socket, { connect: (port: number) => connect(port, address) })
}
