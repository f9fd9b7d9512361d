// The parts of Drizzle that the taps use, in 0.45 and in 1.0. Drizzle itself is never imported.
import { hasMethod } from '../../base/objects.js'
import type { Parts } from '../../core/life/sight.js'
import type { Dialect } from '../../sql/dialect.js'
import { dialects } from '../../sql/dialects.js'

export const LIBRARY = 'drizzle-orm'
export const SOURCE = 'drizzle'

/** One object for a database, and for all its transactions, sessions and builders. */
export interface DrizzleDialect {
  /** Before 1.0: how a column's key becomes its name. */
  casing?: { convert?(key: string): string }
}

export interface Session {
  dialect: DrizzleDialect
  client?: unknown
}

/** A database, a transaction or a builder. It gives its session to each builder that it makes. */
export interface Maker {
  dialect: DrizzleDialect
  session: Session
}

export interface Db extends Maker {
  $client?: unknown
  /** These two come from `withReplicas`. */
  $primary?: Db
  $replicas?: Db[]
  query?: Record<string, RelationalBuilder>
  _?: {
    /** Before 1.0. */
    fullSchema?: Record<string, unknown>
    relations?: Record<string, { table?: unknown }>
  }
  /** SQLite only. */
  all?(sql: string): unknown[] | PromiseLike<unknown[]>
}

/** `db.query.users`. */
export interface RelationalBuilder extends Maker {
  tableConfig?: { tsName?: string; name?: string }
}

/** What `from` returns. */
export interface Select {
  config?: { limit?: unknown; joins?: { table?: unknown }[] }
}

export interface Query {
  sql: string
  params: unknown[]
}

/** Each query becomes one of these, also one that runs only once. */
export interface Prepared {
  /** Hears of the text and the final values, just before the driver does. */
  logger?: { logQuery(sql: string, params: unknown[]): void }
  /** SQLite: one of these is `'sync'` if the driver answers at once. */
  mode?: string
  resultKind?: string
  cache?: object
  cacheConfig?: unknown
}

export const TABLE_NAME = Symbol.for('drizzle:OriginalName')
export const TABLE_SCHEMA = Symbol.for('drizzle:Schema')
export const TABLE_COLUMNS = Symbol.for('drizzle:Columns')

export interface Table {
  [TABLE_NAME]: string
  [TABLE_SCHEMA]?: string
  [TABLE_COLUMNS]: Record<string, { name: string; keyAsName?: boolean }>
}

export const PARTS: Parts<'callSites' | 'replicas'> = {
  callSites: ['session.prepareQuery()', 'session.dialect'],
  replicas: ['$replicas'],
}

export const isDrizzle = (target: object): target is Db =>
  hasMethod((target as Partial<Db>).dialect, 'sqlToQuery') &&
  hasMethod(target, 'select') &&
  typeof (target as Partial<Db>).session === 'object'

export const isTable = (value: unknown): value is Table =>
  (value as Partial<Table> | undefined)?.[TABLE_COLUMNS] !== undefined

/** The name of an object's class, which a bundler does not change. */
const kindOf = (object: object): string =>
  String(Reflect.get(object.constructor, Symbol.for('drizzle:entityKind')))

export const mayBeCached = ({ cache, cacheConfig, mode }: Prepared): boolean =>
  cacheConfig !== undefined &&
  cache !== undefined &&
  mode !== 'sync' &&
  kindOf(cache) !== 'NoopCache'

export function dialectOf({ dialect }: Db): Dialect {
  const kind = kindOf(dialect)
  if (/sqlite/i.test(kind)) return dialects.sqlite
  if (/mysql|singlestore/i.test(kind)) return dialects.mysql
  return /mssql/i.test(kind) ? dialects.mssql : dialects.postgres
}

const OWN_FILE = /[\\/]drizzle-orm[\\/](?:[\w-]+[\\/])*[\w.-]+\.c?js$/
// In a bundle that has no source map, only their classes tell Drizzle's frames from the application's.
const OWN_CLASS =
  /^_?(?:QueryPromise|\w*RelationalQuery\w*|\w*PreparedQuery|(?:Pg|MySql|SQLite)\w*(?:Base|Builder|Raw))\d*$/

export const ownsFrame = (file: string, className: string): boolean =>
  OWN_FILE.test(file) || OWN_CLASS.test(className)

/** The operations whose SQL Drizzle writes itself. */
export const BUILDS_SQL = /^(?:select\w*|insert|update|delete|\$count)$|\./
