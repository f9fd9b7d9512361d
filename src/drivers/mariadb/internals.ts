// The private parts of the mariadb connector that the tap relies on.

import type { EventEmitter } from 'node:events'
import type { Socket } from 'node:net'
import { ignore, type Method } from '../../base/wrap.js'
import { type Parts, Sight } from '../../core/life/sight.js'
import { limitAbandoned } from '../abandoned.js'
import { liveSocket, reuseCheck } from '../live-socket.js'
import type { OpenSide } from '../mysql/side-connection.js'

export interface Request {
  sql: string
  /** The options object that the caller gave, which identifies the call. */
  opts?: object
}

/** The connection inside the promise API, which a pool shows in its `acquire` event. */
export interface Client extends EventEmitter {
  opts: { host?: string; port?: number; socketPath?: string; user?: string }
  info: { status?: number; threadId: number }
  socket?: Socket | undefined
  release(done?: () => void): void
  connect(): Promise<unknown>
  query(request: Request, resolve: Method, reject: Method): void
  end(request: object, resolve: Method, reject: Method): void
  fatalError(error: Error, quietly: boolean): void
}

export interface Pool extends EventEmitter {
  closed: boolean
  totalConnections(): number
  idleConnections(): number
  taskQueueSize(): number
}

export const isMariadbPool = (target: object): target is Pool =>
  typeof (target as Pool).taskQueueSize === 'function' && typeof (target as Pool).on === 'function'

const CLIENT_PARTS: Parts<'stop'> = {
  stop: ['query()', 'prepareExecute()', 'fatalError()', 'info.threadId', 'opts'],
}

export const sightOf = (pool: Pool): Sight => Sight.of('mariadb', pool)

/** Whether the tap can follow statements through this connection of the pool. If not, it warns. */
export const isKnownClient = (client: Client, pool: Pool): boolean =>
  sightOf(pool).has(client, CLIENT_PARTS, 'stop')

export const closeClient = (client: Client): void =>
  client.fatalError(new Error('sql-monitor closed the connection.'), true)

/** Ends a connection for the connector and for Prisma, but keeps its socket open to hear the server. */
export function abandonClient(client: Client, pool: Pool): void {
  const { socket } = client
  if (!socket) return
  // The pool does not show its limit. Its size so far is within that.
  const size = pool.totalConnections()
  // The pool frees a connection's slot by its `threadId`.
  Object.defineProperty(client, 'threadId', { value: undefined, configurable: true })
  client.socket = undefined
  closeClient(client)
  limitAbandoned(pool, size, {
    socket,
    freeSlot() {
      Reflect.deleteProperty(client, 'threadId')
      client.release()
    },
  })
}

export function sideOpenerOf(connection: Client): OpenSide {
  // The options are an event emitter too, whose listeners belong to this connection alone.
  const options = Object.entries(connection.opts).filter(([name]) => !name.startsWith('_events'))
  return opener(
    connection.constructor as new (
      options: object,
    ) => Client,
    Object.fromEntries(options),
    reuseCheck(connection.socket),
  )
}

type Deliver = (error: unknown, stream?: unknown) => void

/** The connector's `stream` function may return its socket, or call back with it. */
const freshFrom = (given: Method, isTaken: (stream: unknown) => boolean) => (deliver: Deliver) => {
  const checked: Deliver = (error, stream) =>
    isTaken(stream) ? deliver(liveSocket()) : deliver(error, stream)
  const returned: unknown = given(checked)
  return isTaken(returned) ? deliver(liveSocket()) : returned
}

const opener =
  (
    Base: new (options: object) => Client,
    options: { stream?: unknown },
    isTaken: (stream: unknown) => boolean,
  ): OpenSide =>
  () => {
    const plain = {
      rowsAsArray: false,
      nestTables: undefined,
      metaAsArray: false,
      typeCast: undefined,
      ...(typeof options.stream === 'function' && {
        stream: freshFrom(options.stream as Method, isTaken),
      }),
    }
    const side = new Base({ ...options, ...plain, namedPlaceholders: false }).on('error', ignore)
    const connected = side.connect()
    connected.catch(ignore)
    return {
      query: (sql) =>
        connected.then(
          () => new Promise((resolve, reject) => side.query({ sql }, resolve, reject)),
        ),
      end: () => connected.then(() => side.end({}, ignore, ignore), ignore),
      destroy: () => side.socket?.destroy(new Error('timed out')),
      socket: () => side.socket,
    }
  }
