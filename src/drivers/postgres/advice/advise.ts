import type { PlanRequest } from '../../../core/life/facts.js'
import type { Index } from '../../../core/types.js'
import { maskLiterals } from '../../../sql/mask.js'
import { postgres } from '../../../sql/postgres.js'
import type { Ask } from '../../side.js'
import { indexOf, type Subject } from './candidate.js'
import { canBeIndexed, tableOf } from './catalogue.js'
import type { Term } from './conditions.js'
import { verify } from './hypopg.js'
import { needed } from './needed.js'
import { planOf, type Scan, scansIn } from './scans.js'
import { worthwhile } from './worthwhile.js'

/** Runs inside a read-only transaction, which ends its settings. */
export async function adviseOn(
  ask: Ask,
  { sql, reveal }: PlanRequest,
  anySize: boolean,
): Promise<Index[]> {
  // Workers would divide each estimate among them.
  await ask('set local max_parallel_workers_per_gather = 0')
  // The first makes the planner show the partial indexes that it can use, and the second its joins as joins.
  if (anySize)
    for (const method of ['seqscan', 'nestloop']) await ask(`set local enable_${method} = off`)
  const plan = await planOf(ask, sql)
  const subjects: Subject[] = []
  for (const scan of scansIn(plan)) subjects.push(await subjectOf(ask, scan))
  const candidates = anySize ? needed(subjects) : await worthwhile(ask, subjects)
  const distinct = [...new Map(candidates.map(indexOf).map((index) => [index.sql, index])).values()]
  const indexes = anySize ? distinct : await verify(ask, sql, plan, distinct)
  const mask = (text: string) => maskLiterals(text, postgres.syntax)
  return reveal
    ? indexes
    : indexes.map((index) => ({
        ...index,
        sql: mask(index.sql),
        columns: index.columns.map((each) => (/[ (]/.test(each) ? mask(each) : each)),
      }))
}

async function subjectOf(ask: Ask, scan: Scan): Promise<Subject> {
  const { keys, choices, joins, first } = scan
  const terms = [
    ...keys,
    ...choices.flat(2),
    ...joins.map(({ own }) => own),
    ...(first?.keys ?? []),
  ]
  const table = await tableOf(
    ask,
    scan.schema,
    scan.name,
    terms.map(({ sql }) => sql),
  )
  const possible = (term: Term) => canBeIndexed(term, table)
  const { first: _, ...rest } = scan
  return {
    ...rest,
    table,
    keys: keys.filter(possible),
    choices: choices
      .map((arms) => arms.map((arm) => arm.filter(possible)))
      .filter((arms) => arms.every((arm) => arm.length > 0)),
    joins: joins.filter(({ own }) => possible(own)),
    ...(first?.keys.every(possible) && { first }),
  }
}
