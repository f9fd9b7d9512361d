import type { Index } from '../../../core/types.js'
import type { Ask } from '../../side.js'
import { nodesIn, type PlanNode, planOf } from './scans.js'

/**
 * Where HypoPG is installed, keeps the indexes that the planner uses when it believes in them. They are
 * tried together, since a join may need two. HypoPG knows no GIN, so those stay unverified.
 */
export async function verify(
  ask: Ask,
  sql: string,
  before: PlanNode,
  indexes: Index[],
): Promise<Index[]> {
  const tried = indexes.filter((index) => !index.sql.includes(' USING gin '))
  if (tried.length === 0) return indexes
  const [found] = await ask(
    `select extnamespace::regnamespace::text as home from pg_extension
     where extname = 'hypopg' and has_schema_privilege(extnamespace, 'usage')`,
  )
  if (!found) return indexes
  await ask('savepoint hypothetical')
  try {
    const ids = new Map<Index, string>()
    for (const index of tried) {
      const [row] = await ask(`select indexrelid from ${found.home}.hypopg_create_index($1)`, [
        index.sql.replace(' CONCURRENTLY', ''),
      ])
      ids.set(index, `<${row?.indexrelid}>`)
    }
    const after = await planOf(ask, sql)
    const costs = { costBefore: before['Total Cost'], costAfter: after['Total Cost'] }
    return indexes.flatMap((index) => {
      const id = ids.get(index)
      if (id === undefined) return index
      return nodesIn(after).some((node) => node['Index Name']?.startsWith(id))
        ? { ...index, verified: true, ...costs }
        : []
    })
  } finally {
    // They outlive the transaction, and a pooler may lend this backend to someone else next.
    await ask('rollback to hypothetical')
    await ask(`select ${found.home}.hypopg_reset()`)
  }
}
