import type { SqlText } from '../core/life/sql-text.js'
import type { Statement } from '../core/types.js'
import { dialects } from '../sql/dialects.js'
import { tablesIn } from '../sql/tables.js'
import { treeOf } from '../sql/tree.js'

/** The statement's own table, and not that of a subquery, unless it has no other. */
export function tableOf({
  shape,
  dialect,
}: Pick<SqlText, 'shape' | 'dialect'>): string | undefined {
  const tree = treeOf(shape, dialect.syntax)
  const outermost = tablesIn(
    shape,
    tree.map((node) => ({ ...node, inner: undefined })),
  )
  return (outermost.size > 0 ? outermost : tablesIn(shape, tree)).values().next().value?.[0]
}

/** The model and the method of a call such as `User.findMany`. Neither for any other. */
export function prismaCallOf(operation: string | undefined): { model?: string; method?: string } {
  return /^(?<model>\w+)\.(?<method>\w+)$/.exec(operation ?? '')?.groups ?? {}
}

export const verbOf = ({ shape }: Statement): string =>
  (/\b(?:insert|(?<!for |key )update|delete|merge)\b/i.exec(shape) ?? /\w+/.exec(shape))?.[0]
    .toUpperCase()
    .replace('WITH', 'SELECT') ?? ''

/** The call as its author would name it: `User.findMany`, `selectFrom('users')` or `SELECT on users`. */
export function callOf(sample: Statement): string {
  const { operation, source, shape, dialect } = sample
  if (operation && prismaCallOf(operation).model) return operation
  const table = tableOf({ shape, dialect: dialects[dialect] })
  if (table === undefined) return `a ${verbOf(sample)}`
  return source === 'kysely' && operation
    ? `${operation}('${table}')`
    : `${verbOf(sample)} on ${table}`
}

/** Whose terms a fix should use. Raw SQL through an ORM gets SQL's. */
export function ormOf({ source, operation }: Statement): 'prisma' | 'kysely' | 'sql' {
  if (source === 'kysely' && operation) return 'kysely'
  // Prisma 8 has other methods, and none of these.
  return /\.(?:find\w+|count|groupBy|\w+Many\w*|create|update|upsert|delete|aggregate)$/.test(
    operation ?? '',
  )
    ? 'prisma'
    : 'sql'
}
