import { type IndexFormat, type NamedProposal, sqlTemplate } from '../../core/proposal.js'

export const kyselyIndex: IndexFormat = {
  name: 'kysely',
  title: 'Kysely',
  write: (proposal) => ({ kysely: migrationLine(proposal) }),
  lines: ({ kysely }) => [kysely],
}

/** A migration runs in a transaction, so neither form is concurrent. */
function migrationLine({ schema, table, method, parts, name, sql }: NamedProposal): string {
  const plain = parts.every(
    (part) => part.column && !part.collation && !part.operators && !part.order?.includes('NULLS'),
  )
  const names = [name, schema, table, ...parts.map(({ column = '' }) => column)]
  if (!plain || !names.every((word) => /^\w+$/.test(word)))
    return `await ${sqlTemplate(sql.slice(0, -1))}.execute(db)`
  const columns = parts.map(({ column, order }) => `'${column}${order ? ' desc' : ''}'`)
  const on = schema === 'public' ? table : `${schema}.${table}`
  const using = method === 'btree' ? '' : `.using('${method}')`
  return `await db.schema.createIndex('${name}').on('${on}')${using}.columns([${columns.join(', ')}]).execute()`
}
