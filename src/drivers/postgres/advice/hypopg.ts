import { definitionOf, type Proposal } from '../../../core/proposal.js'
import type { Ask } from '../../side.js'
import { attempt, nodesIn, type PlanNode, planOf } from './plan.js'

/**
 * Where HypoPG is installed, keeps the indexes that the planner uses when it believes in them. They are
 * tried together, since a join may need two. Those that HypoPG cannot try, such as GIN's, stay unverified.
 */
export async function verify(
  ask: Ask,
  sql: string,
  before: PlanNode,
  proposals: Proposal[],
): Promise<Proposal[]> {
  const tried = proposals.filter(({ method }) => method === 'btree')
  if (tried.length === 0) return proposals
  const [found] = await ask(
    `select extnamespace::regnamespace::text as home from pg_extension
     where extname = 'hypopg' and has_schema_privilege(extnamespace, 'usage')`,
  )
  if (!found) return proposals
  const create = async (on: string, proposal: Proposal) => {
    const text = `CREATE INDEX ON ${on} ${definitionOf(proposal)}`
    const [row] = await ask(`select indexrelid from ${found.home}.hypopg_create_index($1)`, [text])
    return `<${row?.indexrelid}>`
  }
  try {
    const ids = new Map<Proposal, string[] | undefined>()
    for (const proposal of tried) {
      const createAll = async () => {
        const made: string[] = []
        for (const on of proposal.partitions ?? [proposal.tableSql])
          made.push(await create(on, proposal))
        return made
      }
      ids.set(proposal, await attempt(ask, createAll))
    }
    const after = await attempt(ask, () => planOf(ask, sql))
    if (!after) return proposals
    const costs = { costBefore: before['Total Cost'], costAfter: after['Total Cost'] }
    const used = nodesIn(after).flatMap((node) => node['Index Name'] ?? [])
    return proposals.flatMap((proposal) => {
      const own = ids.get(proposal)
      if (own === undefined) return proposal
      if (own.some((id) => used.some((name) => name.startsWith(id)))) return { ...proposal, costs }
      // An expression gets statistics only once its index is built, so its neglect here proves nothing.
      return proposal.parts.every(({ column }) => column) ? [] : proposal
    })
  } finally {
    // They outlive the transaction, and a pooler may lend this backend to someone else next.
    await ask(`select ${found.home}.hypopg_reset()`)
  }
}
