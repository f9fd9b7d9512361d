// The private parts of Prisma Client that the tap relies on, and its driver adapter interface.
import type { Method } from '../../drivers/wrap.js'

export interface ArgType {
  scalarType?: string
  dbType?: string
  arity?: string
}

export interface SqlQuery {
  sql: string
  args: unknown[]
  argTypes: ArgType[]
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

export interface Extensions {
  isEmpty?(): boolean
  getAllClientExtensions(): { $monitor?: unknown } | undefined
}

export interface Request {
  modelName?: string
  action: string
  clientMethod: string
  extensions: Extensions
  transaction?: { kind: 'itx' | 'batch'; id?: unknown }
  protocolQuery: { action: string }
}

export interface Client {
  $monitor?: unknown
  $extends(extension: object): Client
  _originalClient: { _transactionWithCallback: Method }
  _extensions: Extensions
  _engine: { start(): Promise<void> }
  _engineConfig: { adapter?: AdapterFactory }
  _requestHandler: {
    request: Method
    dataloader: { options: { singleLoader: Method; batchLoader: Method } }
  }
}

export const isAdapterFactory = (target: object): target is AdapterFactory =>
  typeof (target as AdapterFactory).connect === 'function' &&
  typeof (target as AdapterFactory).adapterName === 'string'

export function hasKnownInternals(client: Partial<Client>): boolean {
  const handler = client._requestHandler
  return [
    handler?.request,
    handler?.dataloader?.options?.singleLoader,
    handler?.dataloader?.options?.batchLoader,
    client._originalClient?._transactionWithCallback,
    client._extensions?.getAllClientExtensions,
    client._engine?.start,
  ].every((method) => typeof method === 'function')
}

/**
 * With any extension at all, Prisma makes another promise for each call and walks each result. The
 * monitor has no query or result hook, so a client that had no extension may go on skipping that.
 */
export function keepFastPath(client: Partial<Client>, extended: Partial<Client>): void {
  const isEmpty = () => true
  if (extended._extensions && client._extensions?.isEmpty?.())
    extended._extensions.isEmpty = isEmpty
}

/** Prisma merges these when they are made in one tick, whoever makes them. */
export const isMergeable = ({ action, transaction }: Request): boolean =>
  action.startsWith('findUnique') && transaction?.kind !== 'batch'

/**
 * Returns a function that tells which request of a batch is being executed, or `undefined` if all
 * of them are, as one statement. The engine reads a request's `action` twice in a row just before
 * it executes that one alone, and otherwise only sweeps over them all.
 */
export function followBatch(requests: readonly Request[]): () => number | undefined {
  let last = -1
  let repeated = false
  requests.forEach(({ protocolQuery }, index) => {
    const { action } = protocolQuery
    const get = () => {
      repeated = last === index
      last = index
      return action
    }
    Object.defineProperty(protocolQuery, 'action', { get, enumerable: true, configurable: true })
  })
  return () => (repeated ? last : undefined)
}

/**
 * Carries a signal's reason through Prisma, which would turn anything with a `code`, as an AbortError
 * has, into an error of its own. The last thing that Prisma does with an error is to ask whether it
 * is a panic, and the reason is thrown from there.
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
  '@prisma/adapter-mariadb': NO_CONNECTIONS,
  '@prisma/adapter-libsql': { url: ':memory:' },
  '@prisma/adapter-better-sqlite3': { url: ':memory:' },
}

/**
 * A client that has connected hides its adapter. A second adapter of the same class, made so that it
 * reaches no database, shows the prototype that both share.
 */
export async function adapterPrototypeOf(factory: AdapterFactory): Promise<object | undefined> {
  const config = HARMLESS_CONFIGS[factory.adapterName]
  if (!config || factory.constructor === Object) return undefined
  const twin = await new (factory.constructor as new (config: object) => AdapterFactory)(
    config,
  ).connect()
  await twin.dispose()
  const prototype = Object.getPrototypeOf(twin)
  return prototype === Object.prototype ? undefined : prototype
}
