// The private parts of pg and pg-pool that the tap relies on.

import type { EventEmitter } from 'node:events'
import type { Socket } from 'node:net'
import { hasMethod } from '../../base/objects.js'
import type { Method } from '../../base/wrap.js'
import type { Execution } from '../../core/life/execution.js'
import { type Parts, Sight } from '../../core/life/sight.js'

export const EXECUTION = Symbol.for('sql-monitor.execution')
export const STREAM = Symbol.for('sql-monitor.stream')

/** Ends a cursor or a COPY from the client's side. */
export interface PgStream {
  /** Returns whether it has just asked the server to fail the statement, at the end of its chunk. */
  interrupt(): boolean
}

interface Result {
  command?: string | null
  rowCount?: number | null
}

/** pg's own Query, or a cursor, a stream or a COPY. */
export interface Query {
  [EXECUTION]?: Execution
  [STREAM]?: PgStream | undefined
  text?: unknown
  values?: unknown
  rowCount?: number
  _result?: Result
  _results?: Result | Result[]
  _canceledDueToError?: unknown
  handleError: Method
  handleReadyForQuery: Method
  handleDataRow?: Method
  /** The cursor inside a pg-query-stream. */
  cursor?: object
}

export interface Cursor {
  state: string
  _Promise?: PromiseConstructor
  close: Method
}

/** The two classes of pg-copy-streams. */
export interface CopyIn extends Query {
  cb_ReadyForQuery?: unknown
}

export interface CopyOut extends Query {
  /** Gone once the last row has been read. */
  _buffer?: unknown
  _read(): void
}

/** pg's own `Connection`, which speaks the protocol. */
export interface Wire extends EventEmitter {
  stream: Socket
  ssl: unknown
  sslNegotiation?: string
  parsedStatements?: Record<string, string>
  connect(port: number | string, host?: string): void
  requestSsl(): void
  cancel: Method
  execute(config: { portal: string }): void
  flush(): void
  sendCopyFail(message: string): void
}

export interface Client extends EventEmitter {
  connection: Wire
  connectionParameters: Record<string, unknown>
  host: string
  port: number
  database?: string
  password: unknown
  enableChannelBinding?: boolean
  processID: number | null
  secretKey: number | Buffer | null
  pipeline?: boolean
  readyForQuery?: boolean
  _connected: boolean
  _ending: boolean
  _Promise?: PromiseConstructor
  _queryQueue?: Query[]
  _sentQueryQueue?: Query[]
  _activeQuery?: Query | null
  /** The names before pg 8.17, which since then warn when they are read. */
  queryQueue?: Query[]
  activeQuery?: Query | null
  _pulseQueryQueue(): void
  release?: (error?: unknown) => void
  connect(): Promise<unknown>
  query(config: unknown, values?: unknown): Promise<{ rows: Record<string, unknown>[] }>
  end(callback?: () => void): unknown
}

export interface Pool extends EventEmitter {
  options: Record<string, unknown> & { max?: number; onConnect?: (client: Client) => unknown }
  Promise?: PromiseConstructor
  totalCount: number
  idleCount: number
  waitingCount: number
  ending: boolean
  ended: boolean
  _clients: Client[]
  _release?(client: Client, onIdleError: Method, error: unknown): void
  _pendingQueue: { callback: (error: unknown) => void }[]
}

export const queueOf = (client: Client): Query[] => client._queryQueue ?? client.queryQueue ?? []

export const activeQueryOf = (client: Client) =>
  client._queryQueue ? client._activeQuery : client.activeQuery

const CLIENT_PARTS: Parts<'stop'> = {
  stop: [
    ...['_pulseQueryQueue()', '_queryQueue|queryQueue', '_connected', '_ending'],
    ...[
      'processID',
      'secretKey',
      'connection.stream',
      'connection.cancel()',
      'connection.connect()',
    ],
  ],
}

const POOL_PARTS: Parts<'pools'> = { pools: ['_clients', '_pendingQueue', 'newClient()'] }

/** What a cancel needs of the classes that all pools and clients share. */
export const SHARED_PARTS: Parts<'stop' | 'pools'> = {
  stop: ['Client.prototype._pulseQueryQueue()'],
  pools: ['Pool.prototype.connect()', 'Pool.prototype.newClient()'],
}

/** Neon's driver has a copy of pg inside it. */
export const sightOf = (target: object): Sight =>
  Sight.of(/^_?Neon/.test(target.constructor?.name) ? '@neondatabase/serverless' : 'pg', target)

/** By its public parts, as in any release. False for pg-native, which has no socket of its own. */
export const isPgClient = (target: object): target is Client =>
  hasMethod(target, 'escapeIdentifier') && hasMethod(target, 'query') && !('native' in target)

export const isPgPool = (target: object): target is Pool =>
  hasMethod(target, 'connect') && 'totalCount' in target && 'waitingCount' in target

/** Whether the tap can follow statements through this client. If not, it warns. */
export const isKnownClient = (target: object): target is Client =>
  isPgClient(target) && sightOf(target).has(target, CLIENT_PARTS, 'stop')

export const isKnownPool = (target: object): boolean =>
  isPgPool(target) && sightOf(target).has(target, POOL_PARTS, 'pools')

export function rowsOf({ _results: results, rowCount }: Query): number | undefined {
  if (!Array.isArray(results)) return results ? (results.rowCount ?? undefined) : rowCount
  return results.reduce((sum, result) => sum + (result.rowCount ?? 0), 0)
}

export function withdrawalOfNewest({ _pendingQueue: queue }: Pool): (error: unknown) => void {
  const request = queue.at(-1)
  return (error) => {
    const at = request ? queue.indexOf(request) : -1
    if (at >= 0) queue.splice(at, 1)[0]?.callback(error)
  }
}

/** What a second connection to the same server needs. pg hides the password from object spread. */
export function configOf(client: Client): Record<string, unknown> {
  const { user, database, host, port, ssl, sslnegotiation, options } = client.connectionParameters
  return {
    ...{ user, database, host, port, ssl, sslnegotiation, options },
    password: client.password,
    enableChannelBinding: client.enableChannelBinding,
    application_name: 'sql-monitor',
  }
}

type Answer = (error: unknown, result: { rows: unknown[] }) => void

/**
 * Uses the extended protocol, in which the server refuses a text of several statements. pg before
 * 8.12 ignores `queryMode`, and would run them all.
 */
export function queryOneStatement(client: Client, config: object): Promise<unknown[]> {
  const { Query } = client.constructor as unknown as {
    Query: new (config: object, callback: Answer) => object
  }
  return new Promise((resolve, reject) => {
    const query = new Query({ ...config, queryMode: 'extended' }, (error, result) =>
      error ? reject(error) : resolve(result.rows),
    )
    client.query(Object.assign(query, { requiresPreparation: () => true }))
  })
}
