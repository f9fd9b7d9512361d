import { fieldFor, type Models } from '../../core/models.js'
import type { IndexFormat, NamedProposal, Part } from '../../core/proposal.js'
import type { Index } from '../../core/types.js'

const TYPES = { hash: 'Hash', gin: 'Gin', gist: 'Gist' }

export const prismaIndex: IndexFormat = {
  name: 'prisma',
  title: 'Prisma',
  write: attributeFor,
  lines: ({ sql, prisma, prismaNote = 'No Prisma model has this table.' }) =>
    prisma ? [`// In model ${prisma.model}:`, prisma.attribute] : [`// ${prismaNote}`, `// ${sql}`],
  schemaEdit: ({ prisma }) => prisma && `in model ${prisma.model}: ${prisma.attribute}`,
}

function attributeFor(proposal: NamedProposal, models: Models): Partial<Index> {
  const { table, method, parts, name } = proposal
  const [found, ...twins] = [...models].filter(([, model]) => model.table === table)
  if (!found) return {}
  const [model, mapping] = found
  const obstacleIn = ({ column, collation, order }: Part) => {
    if (column === undefined) return 'an index on an expression'
    if (collation) return 'the collation of an index'
    if (order?.includes('NULLS')) return 'where an index has its nulls'
    return fieldFor(mapping, column)
      ? undefined
      : `an index on ${column}, for which its client has no field`
  }
  const obstacle = parts.map(obstacleIn).find(Boolean)
  if (twins.length > 0)
    return { prismaNote: `Several Prisma models have a table named ${table}. Use the SQL.` }
  if (obstacle)
    return {
      prismaNote: `Prisma’s schema cannot express ${obstacle}. Add the SQL to a migration, without CONCURRENTLY.`,
    }
  const fields = parts.map(({ column = '', order, operators }) => {
    const settings = [
      order && 'sort: Desc',
      operators && `ops: raw(${JSON.stringify(operators)})`,
    ].filter(Boolean)
    return `${fieldFor(mapping, column)}${settings.length > 0 ? `(${settings.join(', ')})` : ''}`
  })
  const settings = [
    `[${fields.join(', ')}]`,
    method !== 'btree' && `type: ${TYPES[method]}`,
    proposal.isNumbered && `map: ${JSON.stringify(name)}`,
  ]
  return { prisma: { model, attribute: `@@index(${settings.filter(Boolean).join(', ')})` } }
}
