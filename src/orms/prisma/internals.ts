// The private parts of Prisma Client that the tap relies on, and its driver adapter interface.

import { hasMethod } from '../../base/objects.js'
import type { Method } from '../../base/wrap.js'
import { type Parts, Sight } from '../../core/life/sight.js'
import type { Field } from '../../core/models.js'
import { accessOf } from '../../sql/access.js'
import type { Dialect } from '../../sql/dialect.js'

export interface ArgType {
  scalarType?: string
  dbType?: string
  arity?: string
}

export interface SqlQuery {
  sql: string
  args: unknown[]
  argTypes?: ArgType[]
}

export interface Queryable {
  provider: string
  adapterName: string
  adapterOptions?: { timestampFormat?: string }
  queryRaw(query: SqlQuery): Promise<{ rows: unknown[] }>
  executeRaw(query: SqlQuery): Promise<number>
}

export interface Adapter extends Queryable {
  underlyingDriver?(): object
  getConnectionInfo?(): { schemaName?: string }
  dispose(): Promise<void>
}

export interface Transaction extends Queryable {
  options: { usePhantomQuery: boolean }
  rollback(): Promise<void>
}

export interface AdapterFactory {
  provider: string
  adapterName: string
  connect(): Promise<Adapter>
}

/** Prisma 5's. The copy that a client keeps has the registry. */
export interface LegacyAdapter extends Queryable {
  errorRegistry?: { registerNewError(error: unknown): number }
}

export interface LegacyResult {
  ok: boolean
  value?: unknown
  error?: unknown
}

export interface Extensions {
  isEmpty?(): boolean
  getAllClientExtensions(): Record<string, unknown> | undefined
  append?(extension: object): Extensions
}

export interface Request {
  modelName?: string
  action: string
  clientMethod: string
  args?: unknown
  /** For `findUnique().orders()`, the way to the part of the result that its caller gets. */
  dataPath?: readonly string[]
  extensions: Extensions
  transaction?: { kind: 'itx' | 'batch'; timeout?: number }
  protocolQuery: { modelName?: string; action: string; query?: { arguments?: { query?: unknown } } }
}

export interface Client {
  $extends(extension: object): Client
  _clientVersion?: string
  _originalClient: Client
  _transactionWithCallback: Method
  _extensions: Extensions
  _runtimeDataModel?: { models?: Record<string, { fields?: Field[]; dbName?: string | null }> }
  _engine: {
    name?: string
    start(): Promise<void>
    /** The Rust engine's, once it has loaded. */
    engine?: unknown
    adapterPromise?: unknown
  }
  _engineConfig: {
    adapter?: AdapterFactory
    transactionOptions?: { timeout?: number }
    /** The text of the schema. */
    inlineSchema?: string
  }
  _requestHandler: {
    request: Method
    dataloader: { options: { singleLoader: Method; batchLoader: Method } }
  }
}

export const isAdapterFactory = (target: object): target is AdapterFactory =>
  typeof (target as AdapterFactory).connect === 'function' &&
  typeof (target as AdapterFactory).adapterName === 'string'

export const isLegacyAdapter = (target: object): target is LegacyAdapter =>
  typeof (target as LegacyAdapter).adapterName === 'string' &&
  hasMethod(target, 'queryRaw') &&
  !hasMethod(target, 'connect')

/** A transaction's client is none: it has no `$extends`. */
export const isPrismaClient = (target: unknown): target is Client =>
  hasMethod(target, '$extends') && hasMethod(target, '$connect')

export const isRustEngine = ({ _engine }: Partial<Client>): boolean =>
  _engine?.name === 'LibraryEngine' || _engine?.name === 'BinaryEngine'

export function isOlderThan({ _clientVersion: version }: Partial<Client>, oldest: string): boolean {
  // Prisma's own builds between releases call themselves 0.0.0.
  if (!version || version.startsWith('0.')) return false
  // `localeCompare` would load a locale's data.
  const rank = (text: string) =>
    text.split('.', 2).reduce((sum, part) => 1000 * sum + Number.parseInt(part, 10), 0)
  return rank(version) < rank(oldest)
}

const CLIENT_PARTS: Parts<'record' | 'callSites' | 'replicas'> = {
  record: [
    '_requestHandler.request()',
    '_requestHandler.dataloader.options.singleLoader()',
    '_requestHandler.dataloader.options.batchLoader()',
    '_originalClient._transactionWithCallback()',
    '_extensions.getAllClientExtensions()',
    '_engine.start()',
    '_engineConfig',
  ],
  callSites: ['_originalClient._createPrismaPromise()'],
  replicas: ['_originalClient._request()'],
}

export const sightOf = ({ _clientVersion }: Partial<Client>): Sight =>
  new Sight('@prisma/client', _clientVersion, 'pass its adapter to monitor.watch(adapter)')

/** Whether this client has all that a capability needs. If not, it warns. */
export const clientHas = (client: Client, capability: keyof typeof CLIENT_PARTS): boolean =>
  sightOf(client).has(client, CLIENT_PARTS, capability)

/**
 * With any extension at all, Prisma makes another promise for each call and walks each result. The
 * monitor has no query or result hook, so a client that had no extension may go on skipping that.
 * It saves about four points of Prisma's client CPU.
 */
export function keepFastPath(client: Partial<Client>, extended: Partial<Client>): void {
  const extensions = extended._extensions
  if (!extensions || extensions === client._extensions || !client._extensions?.isEmpty?.()) return
  const isEmpty = () => true
  extensions.isEmpty = isEmpty
  // An extension that is added later must not be skipped with it.
  if (extensions.append?.({}).isEmpty?.() !== false) Reflect.deleteProperty(extensions, 'isEmpty')
}

/** Prisma merges these when they are made in one tick, whoever makes them. */
export const isMergeable = ({ action, transaction }: Request): boolean =>
  action.startsWith('findUnique') && transaction?.kind !== 'batch'

/** A raw call has one statement, which tells for itself unless others of a batch come before it. */
export function mayWrite(
  { action, transaction, protocolQuery }: Request,
  dialect: Dialect,
): boolean {
  if (!action.endsWith('Raw')) return !/^(?:find|count|aggregate|groupBy)/.test(action)
  if (transaction?.kind !== 'batch') return false
  const sql = protocolQuery.query?.arguments?.query
  return typeof sql !== 'string' || accessOf(sql, dialect) === 'write'
}

/**
 * Returns a function that tells which request of a batch is being executed, or `undefined` if that
 * cannot be told. Just before the engine executes one alone, it reads its `modelName` and then its
 * `action`. A sweep over all of them may do that too, but within one tick, which gives it away.
 */
export function followBatch(requests: readonly Request[]): () => number | undefined {
  let named = -1
  let current: number | undefined
  let reached = -1
  let sameTick = false
  const nextTick = () => {
    sameTick = false
  }
  const choose = (index: number) => {
    const inTurn = index === 0 || index === reached || (index === reached + 1 && !sameTick)
    reached = inTurn ? index : -1
    if (!sameTick) queueMicrotask(nextTick)
    sameTick = true
    return inTurn ? index : undefined
  }
  requests.forEach(({ protocolQuery }, index) => {
    const { modelName, action } = protocolQuery
    const define = (name: string, get: () => unknown) =>
      Object.defineProperty(protocolQuery, name, { get, enumerable: true, configurable: true })
    define('modelName', () => {
      named = index
      current = undefined
      return modelName
    })
    define('action', () => {
      current = named === index ? choose(index) : undefined
      named = -1
      return action
    })
  })
  return () => current
}

/**
 * Carries a signal's reason through Prisma, which would turn anything with a `code`, as an AbortError
 * has, into an error of its own. A tapped client unwraps it. Otherwise, the last thing that Prisma does
 * with an error is to ask whether it is a panic, and the reason is thrown from there. If Prisma no longer
 * asks, the caller gets this AbortError, with the reason as its cause.
 */
export class Aborted extends Error {
  override readonly name = 'AbortError'

  constructor(reason: unknown) {
    super('The operation was aborted.', { cause: reason })
  }

  get isPanic(): never {
    throw this.cause
  }

  static unwrap(error: unknown): unknown {
    return error instanceof Error && error.name === 'AbortError' && 'isPanic' in error
      ? error.cause
      : error
  }
}

const NO_CONNECTIONS = { getConnection() {}, query: async () => [['']] }
const HARMLESS_CONFIGS: Record<string, object | undefined> = {
  '@prisma/adapter-pg': {},
  '@prisma/adapter-neon': {},
  '@prisma/adapter-mariadb': NO_CONNECTIONS,
  '@prisma/adapter-libsql': { url: ':memory:' },
  '@prisma/adapter-better-sqlite3': { url: ':memory:' },
}

const PRISMAS_OWN = /^_?Prisma(?:Pg|Neon|MariaDb|LibSql|BetterSqlite3)AdapterFactory(?:Base)?\d*$/i

/**
 * A client that has connected hides its adapter. A second adapter, made so that it reaches no database,
 * shows the prototype that both share. Only Prisma's own class is constructed, never a subclass, whose
 * constructor and `connect` may take the application's pool.
 */
export async function adapterPrototypeOf(factory: AdapterFactory): Promise<object | undefined> {
  let Root = factory.constructor as new (config: object) => AdapterFactory
  while (Object.getPrototypeOf(Root)?.prototype) Root = Object.getPrototypeOf(Root)
  const config = HARMLESS_CONFIGS[factory.adapterName]
  if (!config || !PRISMAS_OWN.test(Root.name)) return undefined
  // libsql's root class leaves the making of its client to a subclass.
  const twin = await Object.assign(new Root(config), {
    createClient: () => ({ close() {} }),
  }).connect()
  await twin.dispose()
  const prototype = Object.getPrototypeOf(twin)
  return prototype === Object.prototype ? undefined : prototype
}
