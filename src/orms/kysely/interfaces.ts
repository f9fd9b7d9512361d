// The parts of Kysely's public interfaces that the tap uses, written out so that the root entry point
// can watch a dialect without loading Kysely.
import type { Dialect } from '../../sql/dialect.js'
import { dialects } from '../../sql/dialects.js'

export interface CompiledQuery {
  readonly sql: string
  readonly parameters: readonly unknown[]
  readonly queryId?: object
  readonly query?: { readonly kind?: string }
}

export interface QueryResult {
  readonly rows?: readonly unknown[]
  readonly numAffectedRows?: bigint | undefined
}

export type Provide = <Result>(
  consumer: (connection: KyselyConnection) => Promise<Result>,
) => Promise<Result>

export interface KyselyConnection {
  executeQuery(query: CompiledQuery, ...rest: unknown[]): Promise<QueryResult>
  streamQuery(query: CompiledQuery, ...rest: unknown[]): AsyncIterableIterator<QueryResult>
  readonly cancelQuery?: ((provide: Provide) => Promise<void>) | undefined
  readonly killSession?: ((provide: Provide) => Promise<void>) | undefined
  readonly collectSessionInfo?: (() => Promise<void>) | undefined
}

/** One of Kysely's own connections, over pg or mysql2. */
export const isBuiltIn = (connection: KyselyConnection): boolean =>
  /^(?:Postgres|Mysql)Connection/.test(connection.constructor?.name)

/** kysely-postgres-js. On Bun it may run on Bun's own driver, for which it has a safe cancel. */
export const isPostgresJs = (connection: KyselyConnection): boolean =>
  !process.versions.bun && /^PostgresJSConnection/.test(connection.constructor?.name)

export interface Compiler {
  compileQuery(node: never, queryId: never): CompiledQuery
}

const PROBE = {
  kind: 'RawNode',
  sqlFragments: ['', ' ', ''],
  parameters: [
    { kind: 'IdentifierNode', name: 'a' },
    { kind: 'ValueNode', value: 1 },
  ],
}

const ADAPTERS: Record<string, Dialect | undefined> = {
  PostgresAdapter: dialects.postgres,
  MysqlAdapter: dialects.mysql,
  SqliteAdapter: dialects.sqlite,
  MssqlAdapter: dialects.mssql,
}

/**
 * Tells the dialect by its adapter's class. Only where that is none of Kysely's, or has lost its name,
 * does the application's compiler see a query of ours: one that shows how it writes names and placeholders.
 */
export function dialectOf(adapter: object, compiler: () => Compiler): Dialect {
  for (let each = adapter; each; each = Object.getPrototypeOf(each)) {
    const known = ADAPTERS[each.constructor?.name]
    if (known) return known
  }
  try {
    const { sql } = compiler().compileQuery(PROBE as never, { queryId: 'sql-monitor' } as never)
    if (sql.includes('@')) return dialects.mssql
    if (sql.includes('?')) return sql.includes('`') ? dialects.mysql : dialects.sqlite
  } catch {
    // A compiler that cannot do even this gets the default.
  }
  return dialects.postgres
}

const OPERATIONS: Record<string, string | undefined> = {
  SelectQueryNode: 'selectFrom',
  InsertQueryNode: 'insertInto',
  UpdateQueryNode: 'updateTable',
  DeleteQueryNode: 'deleteFrom',
  MergeQueryNode: 'mergeInto',
}

export const operationOf = ({ query }: CompiledQuery) => OPERATIONS[query?.kind ?? '']

export const rawQuery = (sql: string) => ({
  sql,
  parameters: [],
  query: { kind: 'RawNode', sqlFragments: [sql], parameters: [] },
  queryId: { queryId: 'sql-monitor' },
})

export const rowsOf = (result: QueryResult | undefined): number | undefined =>
  result?.numAffectedRows === undefined ? result?.rows?.length : Number(result.numAffectedRows)
