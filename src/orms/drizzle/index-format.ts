import { fieldFor, type Models } from '../../core/models.js'
import {
  type IndexFormat,
  type NamedProposal,
  type Part,
  partSql,
  sqlTemplate,
} from '../../core/proposal.js'
import { member, quoted, tablesNamed } from './model.js'

export const drizzleIndex: IndexFormat = {
  name: 'drizzle',
  title: 'Drizzle',
  write: (proposal, models) => ({ drizzle: lineFor(proposal, models) }),
  // A member of an older release gives no line.
  lines: ({ table, sql, drizzle }) =>
    drizzle ? [`// In the table ${table}:`, `${drizzle},`] : [`// ${sql}`],
  schemaEdit: ({ table, drizzle }) =>
    /[( ]table[.[]/.test(drizzle) ? `in the Drizzle table ${table}: ${drizzle}` : undefined,
}

/** What has no key, or no method in Drizzle, is written as SQL. */
function lineFor({ schema, table, method, parts, name }: NamedProposal, models: Models): string {
  const named = tablesNamed(models, table)
  const model = named.find((each) => each.schema === schema) ?? named.find((each) => !each.schema)
  const written = parts.map((part) => {
    const key =
      part.column === undefined || part.collation ? undefined : fieldFor(model, part.column)
    if (key !== undefined) return member('table', key) + settingsOf(part)
    return sqlTemplate(partSql(part))
  })
  const how = method === 'btree' ? 'on(' : `using('${method}', `
  return `index(${quoted(name)}).${how}${written.join(', ')})`
}

/** Drizzle puts nulls last in either direction. The server's DESC puts them first, and only that serves its ORDER BY. */
function settingsOf({ order = '', operators }: Part): string {
  const descends = order.includes('DESC')
  const nullsFirst = order.includes('NULLS') ? order.includes('FIRST') : descends
  return [
    descends && '.desc()',
    nullsFirst && '.nullsFirst()',
    operators && `.op(${quoted(operators)})`,
  ]
    .filter(Boolean)
    .join('')
}
