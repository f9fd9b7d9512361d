// The private parts of mysql2 that the tap relies on.

import type { EventEmitter } from 'node:events'
import { Socket } from 'node:net'
import { hasMethod } from '../../base/objects.js'
import { ignore, type Method } from '../../base/wrap.js'
import { type Parts, Sight } from '../../core/life/sight.js'
import { limitAbandoned } from '../abandoned.js'
import { liveSocket, reuseCheck } from '../live-socket.js'
import type { OpenSide } from '../mysql/side-connection.js'

interface Queue<Item> {
  readonly length: number
  get(index: number): Item | undefined
  removeOne(index: number): unknown
  shift(): Item | undefined
}

export interface Command extends EventEmitter {
  start: Method
  onResult?: Method | undefined
}

/** mysql2's own `Connection`. */
export interface Client extends EventEmitter {
  config: {
    host?: string
    port?: number
    socketPath?: string
    user?: string
    timezone?: string
    pipelining?: unknown
  }
  stream: Socket
  threadId: number | null
  _closing: boolean
  _pool?: Pool | null
  _command: Command | null
  _commands: Queue<Command>
  _pipelinedCount?: number
  _removeFromPool?(): void
  _notifyError(error: Error): void
  release?(): void
  resume(): void
  addCommand(command: Command): Command
  query: Method
  end: Method
}

export interface Pool extends EventEmitter {
  config: { connectionLimit: number }
  _closed: boolean
  _allConnections: Queue<Client>
  _freeConnections: Queue<Client>
  _connectionQueue: Queue<Method>
}

const CLIENT_PARTS: Parts<'record' | 'stop'> = {
  record: ['addCommand()', '_commands.shift()', 'stream.once()'],
  stop: ['threadId', 'config', '_notifyError()'],
}

const POOL_PARTS: Parts<'pools'> = {
  pools: ['_allConnections', '_freeConnections', '_connectionQueue.get()', '_closed'],
}

/** What the tap needs of the class that all connections share. */
export const SHARED_PARTS: Parts<'stop'> = { stop: ['Connection.prototype.addCommand()'] }

export const sightOf = (target: object): Sight => Sight.of('mysql2', target)

/** By its public parts, as in any release. */
export const isMysql2Client = (target: object): target is Client =>
  hasMethod(target, 'unprepare') && hasMethod(target, 'execute') && !('connection' in target)

export const isMysql2Pool = (target: object): target is Pool =>
  hasMethod(target, 'releaseConnection') && hasMethod(target, 'execute') && !('pool' in target)

/** Whether the tap can follow statements through this connection. It warns of whatever it cannot do. */
export function isKnownClient(target: object): target is Client {
  if (!isMysql2Client(target) || !sightOf(target).has(target, CLIENT_PARTS, 'record')) return false
  sightOf(target).has(target, CLIENT_PARTS, 'stop')
  return true
}

export const isKnownPool = (pool: Pool): boolean => sightOf(pool).has(pool, POOL_PARTS, 'pools')

/** The callback object inside one of `mysql2/promise`. It throws if that is too old to be tapped. */
export function unwrapPromiseApi(target: object): object {
  const { pool = target, connection = target } = target as { pool?: object; connection?: object }
  if (pool && isMysql2Pool(pool)) return unlessTooOld(pool, pool._connectionQueue)
  if (!connection || !isMysql2Client(connection)) return target
  return unlessTooOld(connection, connection._commands)
}

/** The queues of the first releases cannot give a statement back. */
function unlessTooOld(target: object, queue: Queue<unknown> | undefined): object {
  if (!hasMethod(queue, 'peekBack') || hasMethod(queue, 'removeOne')) return target
  throw new TypeError('sql-monitor: this release of mysql2 is too old. Upgrade to 1.5 or later.')
}

/** A Query or an Execute, as opposed to a Prepare, a Ping and the like. */
export const isStatement = (command: Command): boolean =>
  'values' in command || 'parameters' in command

export function withdrawalOfNewest({ _connectionQueue: queue }: Pool): (error: unknown) => void {
  const request = queue.get(queue.length - 1)
  return (error) => {
    for (let at = 0; at < queue.length; at++) {
      if (queue.get(at) !== request) continue
      queue.removeOne(at)
      return request?.(error)
    }
  }
}

/** Ends a connection for mysql2 and for the application, but keeps its socket open to hear the server. */
export function abandonClient(client: Client, pool: Pool): void {
  const { stream: socket, _removeFromPool: remove } = client
  Object.assign(client, {
    stream: new Socket().on('error', ignore).destroy(),
    _removeFromPool: ignore,
  })
  const error = new Error('sql-monitor closed the connection.')
  client._notifyError(Object.assign(error, { code: 'PROTOCOL_CONNECTION_LOST', fatal: true }))
  limitAbandoned(pool, pool.config.connectionLimit || Number.POSITIVE_INFINITY, {
    socket,
    freeSlot: () => remove?.call(client),
  })
}

export function sideOpenerOf(connection: Client): OpenSide {
  const pooled = '_pool' in connection && '_removeFromPool' in connection
  const own = connection.constructor
  return opener(
    pooled ? Object.getPrototypeOf(own.prototype).constructor : own,
    connection.config,
    reuseCheck(connection.stream),
  )
}

const opener =
  (
    Base: new (options: object) => Client,
    original: object,
    isTaken: (stream: unknown) => boolean,
  ): OpenSide =>
  () => {
    const config = Object.create(
      Object.getPrototypeOf(original),
      Object.getOwnPropertyDescriptors(original),
    )
    const plain = {
      rowsAsArray: false,
      nestTables: false,
      typeCast: true,
      namedPlaceholders: false,
    }
    Object.assign(config, plain, { queryFormat: (sql: string) => sql, pool: undefined })
    const { stream: given } = config
    if (given) {
      if (typeof given !== 'function') throw liveSocket()
      const stream: unknown = given({ config })
      if (isTaken(stream)) throw liveSocket()
      config.stream = stream
    }
    const side = new Base({ config }).on('error', ignore)
    return {
      query: (sql) =>
        new Promise((resolve, reject) => {
          side.query(sql, (error: unknown, rows: unknown) =>
            error ? reject(error) : resolve(rows),
          )
        }),
      end: () => side.end(ignore),
      destroy: () => side.stream.destroy(),
      socket: () => side.stream,
    }
  }
