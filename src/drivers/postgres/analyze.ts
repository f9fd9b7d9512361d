// Runs a read for its real times, inside a read-only transaction.
import { refused } from '../../core/errors.js'
import type { PlanRequest } from '../../core/life/explainer.js'
import type { Ask } from '../side.js'
import { callsIn } from './advice/conditions.js'
import { nodesIn, planOf } from './advice/plan.js'
import { maskPlan } from './mask-plan.js'
import { summaryOf } from './plan-summary.js'

/** Volatile only in that their results differ. */
const HARMLESS = [
  'random',
  'clock_timestamp',
  'timeofday',
  'gen_random_uuid',
  'pg_sleep',
  'system',
  'bernoulli',
]

export async function analyzeOn(ask: Ask, { sql, reveal }: PlanRequest) {
  // Unlike the text, the plan also shows what views and policies do.
  const nodes = nodesIn(await planOf(ask, sql))
  if (nodes.some((node) => /^(?:LockRows|ModifyTable)$/.test(node['Node Type'])))
    throw refused('it locks or changes rows')
  const texts = nodes
    .flatMap((node) => Object.values(node).flat())
    .filter((each) => typeof each === 'string')
  const calls = [...new Set([sql, ...texts].flatMap(callsIn))].filter(
    (each) => !HARMLESS.includes(each),
  )
  const [volatile] = await ask(
    "select proname from pg_proc where proname = any($1::name[]) and provolatile = 'v' order by 1 limit 1",
    [calls],
  )
  if (volatile) throw refused(`it calls ${volatile.proname}(), which may have effects`)
  const rows = await ask(`explain (analyze, buffers) ${sql}`)
  const plan = rows.map((row) => row['QUERY PLAN']).join('\n')
  const masked = maskPlan(plan)
  return { plan: reveal ? plan : masked, summary: summaryOf(masked) }
}
