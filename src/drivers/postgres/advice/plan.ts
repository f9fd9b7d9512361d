import { codeOf, LOCK_NOT_AVAILABLE } from '../../../core/errors.js'
import type { Ask } from '../../side.js'

type Texts =
  | 'Relation Name'
  | 'Schema'
  | 'Alias'
  | 'Index Name'
  | 'Parent Relationship'
  | 'Strategy'
  | 'Operation'
export const CONDITIONS = [
  'Filter',
  'Index Cond',
  'Recheck Cond',
  'TID Cond',
  'Hash Cond',
  'Merge Cond',
  'Join Filter',
] as const

export interface PlanNode extends Partial<Record<Texts | (typeof CONDITIONS)[number], string>> {
  'Node Type': string
  'Plan Rows': number
  'Startup Cost': number
  'Total Cost': number
  'Sort Key'?: string[]
  Plans?: PlanNode[]
  /** Not the server's: on a scan of a partitioned table, the partitions that it reads. The first is its model. */
  Partitions?: Relation[]
}

export interface Relation {
  readonly schema: string
  readonly name: string
}

export const SCANS = /^(?:Seq|Index|Index Only|Bitmap Heap) Scan$/

export const relationOf = (node: PlanNode): Relation => ({
  schema: node.Schema ?? '',
  name: node['Relation Name'] ?? '',
})

export async function planOf(ask: Ask, sql: string): Promise<PlanNode> {
  // HypoPG steps aside if the word ANALYZE is there at all.
  const [row] = await ask(`explain (verbose, format json) ${sql}`)
  return JSON.parse(row?.['QUERY PLAN'] ?? '')[0].Plan
}

export const nodesIn = (node: PlanNode): PlanNode[] => [
  node,
  ...(node.Plans ?? []).flatMap(nodesIn),
]

export const isSubquery = (node: PlanNode): boolean =>
  /Plan$/.test(node['Parent Relationship'] ?? '')
export const inputsOf = (node: PlanNode): PlanNode[] =>
  (node.Plans ?? []).filter((each) => !isSubquery(each))

/** Runs what the server may refuse, such as a plan for a table that the role reads only through a view. */
export async function attempt<Result>(
  ask: Ask,
  action: () => Promise<Result>,
): Promise<Result | undefined> {
  await ask('savepoint attempt')
  const result = await action().catch((error) => {
    // A lock is no refusal: the whole question gives way, and is asked again.
    if (codeOf(error) === LOCK_NOT_AVAILABLE) throw error
    return undefined
  })
  await ask('rollback to attempt')
  return result
}
