import { cutMiddle, detach } from '../base/text.js'
import type { Site } from '../core/life/call-site.js'
import type { StatementRecord } from '../core/life/record.js'
import { ormOf } from '../orms/known/orms.js'
import { type Fixes, pageOrStream } from '../orms/orm.js'
import { tablesIn } from '../sql/tables.js'
import { treeOf } from '../sql/tree.js'
import { perText } from './look-ups.js'

const MAX_NAME_LENGTH = 100

const SQL_FIXES: Fixes = {
  addFilter: 'Add a WHERE clause.',
  limitRows: () => 'Add a LIMIT.',
  addLimit: () =>
    pageOrStream(
      'a LIMIT and an ORDER BY that ends in a unique column',
      'read them through a cursor',
    ),
  keepFilter: 'Check the value before the call.',
  offset: 'OFFSET',
  asArray: ['column = ANY($1)', 'column <> ALL($1)'],
}

/** The statement's own table, and not that of a subquery, unless it has no other. `''` if it has none. */
export const tableOf = perText(({ shape, dialect }): string => {
  const tree = treeOf(shape, dialect.syntax)
  const outermost = tablesIn(
    shape,
    tree.map((node) => ({ ...node, inner: undefined })),
  )
  const [names] = (outermost.size > 0 ? outermost : tablesIn(shape, tree)).values()
  return detach(cutMiddle(names?.[0] ?? '', MAX_NAME_LENGTH))
})

const verbOf = ({ text }: StatementRecord): string => verbIn(text)

const verbIn = perText(
  ({ shape }) =>
    (/\b(?:insert|(?<!for |key )update|delete|merge)\b/i.exec(shape) ?? /\w{1,30}/.exec(shape))?.[0]
      .toUpperCase()
      .replace('WITH', 'SELECT') ?? '',
)

/** The call as its author would name it: `User.findMany`, `selectFrom('users')` or `SELECT on users`. */
export function callOf(statement: StatementRecord): string {
  const { operation, text } = statement
  const table = tableOf(text)
  const named = operation && ormOf(statement)?.nameCall(operation, table || undefined)
  return named || (table ? `${verbOf(statement)} on ${table}` : `a ${verbOf(statement)}`)
}

/** The end of a sentence that says where a call was made. */
export function whereOf(site: Site | undefined): string {
  if (!site) return ''
  return site.library ? `, in the package ${site.library} at ${site.at}` : `, at ${site.at}`
}

export const fixesFor = (statement: StatementRecord): Fixes =>
  (statement.operation && ormOf(statement)?.fixesFor(statement.operation)) || SQL_FIXES
