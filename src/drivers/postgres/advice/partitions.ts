// Rewrites a plan so that a partitioned table is one scan, like any other table.
import type { Ask } from '../../side.js'
import { aliasesIn, withAlias } from './conditions.js'
import {
  CONDITIONS,
  inputsOf,
  nodesIn,
  type PlanNode,
  type Relation,
  relationOf,
  SCANS,
} from './plan.js'

const ROOTS = `
  select given.schema, given.name, rn.nspname as root_schema, r.relname as root_name
  from unnest($1::name[], $2::name[]) given(schema, name)
  join pg_namespace n on n.nspname = given.schema
  join pg_class c on c.relnamespace = n.oid and c.relname = given.name and c.relispartition
  join pg_class r on r.oid = pg_partition_root(c.oid) join pg_namespace rn on rn.oid = r.relnamespace`

const keyOf = ({ schema, name }: Relation) => `${schema}\0${name}`
const stemOf = (alias = '') => alias.replace(/_\d+$/, '')
const numberOf = (alias = '') => Number(/_(\d+)$/.exec(alias)?.[1] ?? 0)

export async function withWholeTables(ask: Ask, plan: PlanNode): Promise<PlanNode> {
  const nodes = nodesIn(plan)
  const relations = nodes.filter((node) => node['Relation Name']).map(relationOf)
  const rows = await ask(ROOTS, [
    relations.map(({ schema }) => schema),
    relations.map(({ name }) => name),
  ])
  const roots = new Map(
    rows.map((row) => [
      keyOf({ schema: `${row.schema}`, name: `${row.name}` }),
      { schema: `${row.root_schema}`, name: `${row.root_name}` },
    ]),
  )
  if (roots.size === 0) return plan
  const rootOf = (node: PlanNode) =>
    SCANS.test(node['Node Type']) ? roots.get(keyOf(relationOf(node))) : undefined
  const scanned = new Set(nodes.filter(rootOf).map(({ Alias }) => Alias))
  const texts = nodes.flatMap((node) => [
    ...CONDITIONS.flatMap((name) => node[name] ?? []),
    ...(node['Sort Key'] ?? []),
  ])
  const unscanned = [...new Set(texts.flatMap(aliasesIn))].filter((each) => !scanned.has(each))

  /** Partitions are numbered on from their table's alias, which only the steps above them use. */
  function parentAlias({ Alias: alias = '' }: PlanNode): string {
    const earlier = unscanned.filter(
      (each) =>
        each === stemOf(alias) ||
        (stemOf(each) === stemOf(alias) && numberOf(each) < numberOf(alias)),
    )
    return earlier.sort((a, b) => numberOf(b) - numberOf(a))[0] ?? alias
  }

  function rewritten(node: PlanNode): PlanNode {
    const appends = node['Node Type'].endsWith('Append')
    const inputs = appends ? inputsOf(node) : [node]
    const scanIn = (input: PlanNode) =>
      appends && input['Node Type'].endsWith('Sort') ? (inputsOf(input)[0] ?? input) : input
    const isWhole = (input: PlanNode) => Number(scanIn(input)['Node Type'] === 'Seq Scan')
    // The partition that is served worst stands for them all.
    const sorted = inputs.toSorted(
      (a, b) => isWhole(b) - isWhole(a) || b['Total Cost'] - a['Total Cost'],
    )
    const [model = node] = sorted
    const root = rootOf(scanIn(model))
    const isOfRoot = (input: PlanNode) =>
      root && keyOf(rootOf(scanIn(input)) ?? relationOf(node)) === keyOf(root)
    if (!root || !inputs.every(isOfRoot))
      return { ...node, Plans: node.Plans?.map(rewritten) ?? [] }

    const { Alias: own = '' } = scanIn(model)
    const alias = appends ? parentAlias(scanIn(model)) : own
    const renamed = (each: PlanNode): PlanNode => ({
      ...each,
      ...Object.fromEntries(
        CONDITIONS.flatMap((name) =>
          each[name] ? [[name, withAlias(each[name], own, alias)]] : [],
        ),
      ),
      ...(each['Sort Key'] && {
        'Sort Key': each['Sort Key'].map((key) => withAlias(key, own, alias)),
      }),
      Plans: each.Plans?.map(renamed) ?? [],
    })
    const {
      'Plan Rows': rows,
      'Startup Cost': startUp,
      'Total Cost': total,
      'Parent Relationship': role = '',
    } = node
    const whole = {
      'Plan Rows': rows,
      'Startup Cost': startUp,
      'Total Cost': total,
      'Parent Relationship': role,
    }
    const scan: PlanNode = {
      ...renamed(scanIn(model)),
      ...{ ...whole, Schema: root.schema, 'Relation Name': root.name, Alias: alias },
      Partitions: sorted.map((each) => relationOf(scanIn(each))),
    }
    if (model === scanIn(model)) return scan
    return { ...renamed(model), ...whole, Plans: [{ ...scan, 'Parent Relationship': 'Outer' }] }
  }

  return rewritten(plan)
}
