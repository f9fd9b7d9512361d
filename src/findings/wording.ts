import { BoundedCache } from '../base/bounded-cache.js'
import { cutMiddle, detach } from '../base/text.js'
import type { SqlText } from '../core/life/sql-text.js'
import { dialects } from '../sql/dialects.js'
import { tablesIn } from '../sql/tables.js'
import { treeOf } from '../sql/tree.js'
import type { Sample } from './detector.js'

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

export const verbOf = ({ shape }: Sample): string =>
  (/\b(?:insert|(?<!for |key )update|delete|merge)\b/i.exec(shape) ?? /\w+/.exec(shape))?.[0]
    .toUpperCase()
    .replace('WITH', 'SELECT') ?? ''

const calls = new BoundedCache<string>(100_000, (key) => 300 + 2 * key.length)

/** The call as its author would name it: `User.findMany`, `selectFrom('users')` or `SELECT on users`. */
export function callOf(sample: Sample): string {
  const { operation, source, fingerprint, dialect } = sample
  if (source === 'prisma' && operation?.includes('.')) return operation
  // A route that has a finding has it in each request.
  const key = `${fingerprint} ${dialect} ${source} ${operation}`
  return calls.get(key) ?? calls.set(key, detach(cutMiddle(sqlCallOf(sample), 120)))
}

function sqlCallOf(sample: Sample): string {
  const { operation, source, shape, dialect } = sample
  const table = tableOf({ shape, dialect: dialects[dialect] })
  if (table === undefined) return `a ${verbOf(sample)}`
  return source === 'kysely' && operation
    ? `${operation}('${table}')`
    : `${verbOf(sample)} on ${table}`
}

/** Whose terms a fix should use. Raw SQL through an ORM gets SQL's. */
export function ormOf({ source, operation }: Sample): 'prisma' | 'kysely' | 'sql' {
  if (source === 'kysely' && operation) return 'kysely'
  // Of these, Prisma 8 has only `create`, `upsert` and `aggregate`. Its other methods get SQL's terms.
  return /\.(?:find\w+|count|groupBy|\w+Many\w*|create|update|upsert|delete|aggregate)$/.test(
    operation ?? '',
  )
    ? 'prisma'
    : 'sql'
}
