// What a plan asks of each table.
import {
  joinOf,
  type Key,
  keyOf,
  partsBy,
  type SortKey,
  sortKeyOf,
  type Term,
} from './conditions.js'
import { inputsOf, isSubquery, nodesIn, type PlanNode, SCANS } from './plan.js'

export interface Join {
  readonly own: Term
  readonly other: Term
  /** How many rows the other side brings. */
  readonly rows: number
}

export interface Scan {
  readonly node: PlanNode
  readonly schema: string
  readonly name: string
  readonly alias: string
  readonly conditions: string[]
  /** Those of them that an index answers now. */
  readonly searched: string[]
  readonly indexNames: string[]
  readonly keys: Key[]
  /** For each chain of OR whose arms an index could all answer, the keys of each arm. */
  readonly choices: Key[][][]
  readonly joins: Join[]
  /** A limit above it stops it after this share of its rows. */
  readonly share: number
  /** It runs once for each row of another. */
  readonly repeated: boolean
  /** The server runs it past any policy. */
  readonly unguarded?: boolean
  /** A limit takes this share of its rows, in this order. It is joined to the tables with the aliases `beside`. */
  first?: { keys: SortKey[]; share: number; beside: string[] }
}

export const MAX_SCANS = 30
const MAX_ARMS = 20
/** These read all their input before they give a row. */
const READS_ALL = /^(?:Sort|Hash|SetOp|ModifyTable)$/
const KEEPS_ROWS = /Scan$|Join$|^(?:Nested Loop|Hash|Result|Materialize|Memoize|Sort)$/

export function scansIn(plan: PlanNode): Scan[] {
  const scans: Scan[] = []
  /** These are joined to something that must be worked out whole, so no limit can spare that. */
  const bound = new Set<Scan>()

  /** Returns the scans whose rows reach the node's output one for one, or joined. */
  function visit(node: PlanNode, share: number, repeated: boolean): Scan[] {
    const type = node['Node Type']
    const inputs = inputsOf(node)
    for (const subquery of (node.Plans ?? []).filter(isSubquery))
      visit(subquery, 1, subquery['Parent Relationship'] === 'SubPlan')
    if (SCANS.test(type)) {
      if (
        /^(?:pg_catalog|information_schema)$/.test(node.Schema ?? '') ||
        scans.length >= MAX_SCANS
      )
        return []
      scans.push(scanOf(node, share, repeated))
      return scans.slice(-1)
    }
    const [input] = inputs
    const readsAll = READS_ALL.test(type) || (type === 'Aggregate' && node.Strategy !== 'Sorted')
    const own = type === 'Limit' && input ? shareTaken(node, input) : readsAll ? 1 : share
    const below = inputs.map((each, at) =>
      visit(each, at === 0 || type.endsWith('Append') ? own : 1, repeated),
    )
    if (
      /Join$|^Nested Loop/.test(type) &&
      inputs.some((each, at) => below[at]?.length === 0 && readsTables(each))
    )
      for (const scan of below.flat()) bound.add(scan)
    if (type.endsWith('Sort') && share < 1)
      noteOrder(
        node,
        below.flat().filter((each) => !bound.has(each)),
        share,
      )
    for (const condition of [node['Hash Cond'], node['Merge Cond'], node['Join Filter']].flatMap(
      (each) => partsBy('and', each),
    )) {
      const sides = joinOf(condition)
      for (const [own, other] of sides ? [sides, sides.toReversed() as [Term, Term]] : []) {
        const at = below.findIndex((side) => side.some(({ alias }) => alias === own.alias))
        const rows = inputs[1 - at]?.['Plan Rows'] ?? 0
        below[at]?.find(({ alias }) => alias === own.alias)?.joins.push({ own, other, rows })
      }
    }
    return KEEPS_ROWS.test(type) || type === 'LockRows' || type === 'Incremental Sort'
      ? below.flat()
      : []
  }

  visit(plan, 1, false)
  return scans
}

const readsTables = (node: PlanNode) =>
  nodesIn(node).some((each) => each['Node Type'] === 'Seq Scan')

/** The plan does not give a limit's offset, but its cost shows how far it reads. */
function shareTaken(limit: PlanNode, input: PlanNode): number {
  const running = input['Total Cost'] - input['Startup Cost']
  const byCost = running > 1 ? (limit['Total Cost'] - input['Startup Cost']) / running : 0
  // Just below 1 also for a table that is smaller than the limit, which still marks it as limited.
  return Math.min(Math.max(byCost, limit['Plan Rows'] / (input['Plan Rows'] || 1)), 0.999)
}

function noteOrder(sort: PlanNode, scans: Scan[], share: number): void {
  const keys = (sort['Sort Key'] ?? []).map(sortKeyOf)
  const scan = scans.find(({ alias }) => alias === keys[0]?.alias)
  const end = keys.findIndex((key) => key?.alias !== scan?.alias)
  const beside = scans.filter((each) => each !== scan).map(({ alias }) => alias)
  if (scan)
    scan.first = { keys: keys.slice(0, end < 0 ? undefined : end) as SortKey[], share, beside }
}

export function scanOf(node: PlanNode, share: number, repeated: boolean): Scan {
  const { Schema: schema = '', 'Relation Name': name = '', Alias: alias = '' } = node
  const searched = partsBy('and', node['Index Cond'] ?? node['Recheck Cond'])
  const conditions = [...new Set([...searched, ...partsBy('and', node.Filter)])]
  const keysIn = (parts: string[]) => parts.flatMap((part) => keyOf(part, alias) ?? [])
  const chains = conditions.map((each) => partsBy('or', each)).filter((arms) => arms.length > 1)
  return {
    ...{ node, schema, name, alias, conditions, searched, share, repeated },
    indexNames: [node, ...inputsOf(node).flatMap(nodesIn)].flatMap(
      (each) => each['Index Name'] ?? [],
    ),
    keys: keysIn(conditions.filter((each) => partsBy('or', each).length === 1)),
    choices: chains
      .map((arms) => arms.slice(0, MAX_ARMS).map((arm) => keysIn(partsBy('and', arm))))
      .filter((arms) => arms.every((keys) => keys.length > 0)),
    joins: [],
  }
}
