// For each row that is deleted, the server searches every table that refers to it. No plan shows that.
import type { Ask } from '../../side.js'
import { referrersOf } from './catalogue.js'
import { isIndexed } from './existing.js'
import { nodesIn, type PlanNode, type Relation, relationOf } from './plan.js'
import { scanOf } from './scans.js'
import { type Subject, subjectOf } from './subject.js'

const MAX_TABLES = 30

/** Those searches that no index serves, as scans. */
export async function foreignKeyScans(
  ask: Ask,
  plan: PlanNode,
  anySize: boolean,
): Promise<Subject[]> {
  const deleted: Relation[] = nodesIn(plan)
    .filter(({ Operation }) => Operation === 'Delete')
    .map(relationOf)
  const subjects: Subject[] = []
  for (const parent of deleted) {
    for (const { schema, name, columns, cascades, largest } of await referrersOf(ask, parent)) {
      const isNew = !deleted.some((each) => each.schema === schema && each.name === name)
      if (cascades && isNew && deleted.length < MAX_TABLES) deleted.push({ schema, name })
      const node: PlanNode = {
        ...{ 'Node Type': 'Seq Scan', Schema: schema, 'Relation Name': name, Alias: 'child' },
        ...{ 'Plan Rows': 1, 'Startup Cost': 0, 'Total Cost': 0 },
        Filter: columns.map(([, sql]) => `(child.${sql} = $1)`).join(' AND '),
        ...(largest && { Partitions: [largest] }),
      }
      const own = await subjectOf(ask, { ...scanOf(node, 1, true), unguarded: true }, '', anySize)
      if (!own.keys.some((key) => isIndexed(own, key)))
        subjects.push({ ...own, deletedFrom: parent.name })
    }
  }
  return subjects
}

export const foreignKeyReason = ({ name, deletedFrom }: Subject, pages = 'all'): string =>
  `For each row that is deleted from ${deletedFrom}, its foreign key reads ${pages} of ${name}.`
