// Names a proposed index, and writes it as SQL and in each ORM's format.
import { modelsFor } from '../models.js'
import { definitionOf, type Proposal } from '../proposal.js'
import type { Settings } from '../settings.js'
import type { Index } from '../types.js'

const MAX_NAME_BYTES = 63

/** The conventional name, so that its SQL and a schema that gives no name make the same index. */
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
  { models, orms }: Pick<Settings, 'models' | 'orms'>,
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
  const isNumbered = name !== nameOf(proposal)
  const whole = { ...proposal, name, isNumbered, sql: create('', tableSql, name) }
  return {
    table: schema === 'public' ? table : `${schema}.${table}`,
    columns: parts.map(({ column, sql }) => column ?? sql.slice(1, -1)),
    name,
    sql,
    ...(partitions && { steps: [...partitions.map((each) => create('CONCURRENTLY ', each)), sql] }),
    ...Object.assign(
      {},
      ...orms.map(({ index }) => index.write(whole, modelsFor(index.name, models))),
    ),
    reason,
    writesPerHour,
    verified: costs !== undefined,
    ...costs,
  }
}
