// A proposed index as SQL, as a Kysely migration and as an attribute of a Prisma model.
import { fieldFor, type Models } from '../models.js'
import { definitionOf, type Part, type Proposal } from '../proposal.js'
import type { Index } from '../types.js'

const MAX_NAME_BYTES = 63
const TYPES = { hash: 'Hash', gin: 'Gin', gist: 'Gist' }

/** The name that Prisma would give it, so that its SQL and its attribute make the same index. */
function nameOf({ table, parts }: Proposal, number = ''): string {
  const words = parts.map(({ column, sql }) => column ?? wordsIn(sql))
  const stem = Array.from([table, ...words].join('_'))
  while (Buffer.byteLength(`${stem.join('')}_idx${number}`) > MAX_NAME_BYTES) stem.pop()
  return `${stem.join('')}_idx${number}`
}

const wordsIn = (sql: string) =>
  sql
    .replace(/'(?:[^']|'')*'|::[\w ]+/g, '')
    .match(/\w+/g)
    ?.join('_') ?? 'expr'

const quoted = (name: string) =>
  /^[a-z_][a-z\d_]*$/.test(name) ? name : `"${name.replaceAll('"', '""')}"`

/** `taken` gets the index's name. With `named`, its SQL has that name too. */
export function indexOf(
  proposal: Proposal,
  models: Models,
  taken: Set<string>,
  named: boolean,
): Index {
  const { schema, table, tableSql, partitions, parts, reason, writesPerHour, costs } = proposal
  let name = nameOf(proposal)
  for (let number = 2; taken.has(name) || proposal.taken.includes(name); number++)
    name = nameOf(proposal, String(number))
  taken.add(name)
  const create = (how: string, on: string, as?: string) =>
    `CREATE INDEX ${how}${as ? `${quoted(as)} ` : ''}ON ${on} ${definitionOf(proposal)};`
  // PostgreSQL builds no index on a partitioned table concurrently, but takes over those that its partitions have.
  const sql = create(partitions ? '' : 'CONCURRENTLY ', tableSql, named ? name : undefined)
  return {
    table: schema === 'public' ? table : `${schema}.${table}`,
    columns: parts.map(({ column, sql }) => column ?? sql.slice(1, -1)),
    name,
    sql,
    ...(partitions && { steps: [...partitions.map((each) => create('CONCURRENTLY ', each)), sql] }),
    kysely: kyselyLine(proposal, name, create('', tableSql, name)),
    ...prismaForm(proposal, name, models),
    reason,
    writesPerHour,
    verified: costs !== undefined,
    ...costs,
  }
}

/** A migration runs in a transaction, so neither form is concurrent. */
function kyselyLine({ schema, table, method, parts }: Proposal, name: string, sql: string): string {
  const plain = parts.every(
    (each) => each.column && !each.collation && !each.operators && !each.order?.includes('NULLS'),
  )
  const names = [name, schema, table, ...parts.map(({ column = '' }) => column)]
  if (!plain || !names.every((each) => /^\w+$/.test(each)))
    return `await sql\`${sql.slice(0, -1).replace(/[\\`]|\$(?=\{)/g, '\\$&')}\`.execute(db)`
  const columns = parts.map(({ column, order }) => `'${column}${order ? ' desc' : ''}'`)
  const on = schema === 'public' ? table : `${schema}.${table}`
  const using = method === 'btree' ? '' : `.using('${method}')`
  return `await db.schema.createIndex('${name}').on('${on}')${using}.columns([${columns.join(', ')}]).execute()`
}

function prismaForm(
  proposal: Proposal,
  name: string,
  models: Models,
): Pick<Index, 'prisma' | 'prismaNote'> {
  const { table, method, parts } = proposal
  const [found, ...twins] = [...models].filter(([, each]) => each.table === table)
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
    name !== nameOf(proposal) && `map: ${JSON.stringify(name)}`,
  ]
  return { prisma: { model, attribute: `@@index(${settings.filter(Boolean).join(', ')})` } }
}
