// How a second connection gets to the server the way a client did, and never around its tunnel.
import type { Socket } from 'node:net'
import { unsupported } from '../../core/errors.js'
import { liveSocket, reuseCheck, underTls } from '../live-socket.js'
import type { Client, Pool, Wire } from './internals.js'

export const lostTunnel = (): Error =>
  unsupported(
    'this client has a `stream` of its own, and pg does not keep the function that made it; ' +
      'give that function to a Pool, and watch the pool',
  )

/** Whether the client's socket is anything but the one that pg makes and connects itself. */
export function isTunnelled({ connection, host, port }: Client): boolean {
  const { ssl, stream } = connection
  const { remotePort } = stream
  if (remotePort !== undefined && (host.startsWith('/') || remotePort !== port)) return true
  const socket = ssl ? underTls(stream) : stream
  if (!socket) return false
  const usual = usualSocket(connection)
  return socket.constructor !== usual.constructor || (socket as Socket).connect !== usual.connect
}

/** An unconnected socket of the kind that this copy of pg makes. Neon's runs over a WebSocket. */
export const usualSocket = ({ constructor: Class, ssl }: Wire): Socket =>
  new (Class as new (config: object) => Wire)({ ssl }).stream

/** Neon keeps a client's own `neonConfig`, which may name its proxy, on the socket. */
export const settingsOf = (socket: Socket): { opts?: object } =>
  'wsProxy' in socket && 'opts' in socket ? { opts: { ...(socket.opts as object) } } : {}

/** The pool's `stream`, as a function that gives a new socket or throws. It keeps no client alive. */
export function socketFactoryOf(client: Client, pool: Pool | undefined) {
  const given = pool?.options.stream
  return given ? freshFrom(given, reuseCheck(client.connection.stream)) : undefined
}

const freshFrom = (given: unknown, isTaken: (stream: unknown) => boolean) => (config: unknown) => {
  if (typeof given !== 'function') throw liveSocket()
  const stream: unknown = given(config)
  if (isTaken(stream)) throw liveSocket()
  return stream
}
