// How to make one statement of a loop, in the terms of the ORM that ran it.

import { fieldFor, type Models } from '../core/models.js'
import type { Sample } from './detector.js'
import { ormOf, prismaCallOf, verbOf } from './wording.js'

export interface Loop {
  /** The column whose value changes from call to call. */
  readonly column: string | undefined
  /** The operations that gave several rows before the loop began, the latest first. */
  readonly parents: readonly string[]
  /** Some of its calls already ask for several keys. */
  readonly batched: boolean
}

export function readFix(
  sample: Sample,
  { column, parents, batched }: Loop,
  models: Models,
): string {
  if (batched)
    return 'Each call is a small batch. Collect the keys of all of them, and read those at once.'
  const orm = ormOf(sample)
  const name = column ?? 'id'
  if (orm === 'kysely')
    return `Read them all at once, with .where('${name}', 'in', values) or a join.`
  if (orm === 'sql') return `Read them all at once, with ${name} IN (…) or a join.`
  const { model = '', method } = prismaCallOf(sample.operation)
  const field = fieldFor(models.get(model), name) ?? name
  const sums = method === 'count' || method === 'aggregate' || method === 'groupBy'
  const batch = `one ${model}.${sums ? 'groupBy' : 'findMany'} with \`where: { ${field}: { in: values } }\``
  for (const parent of sums && method !== 'count' ? [] : parents) {
    const fields = models.get(prismaCallOf(parent).model ?? '')?.fields ?? []
    const relations = fields.filter(({ type }) => type === model).map((each) => each.name)
    if (relations.length === 0) continue
    const includes = relations.map((each) =>
      sums
        ? `\`include: { _count: { select: { ${each}: true } } }\``
        : `\`include: { ${each}: true }\``,
    )
    return `Add ${includes.join(' or ')} to ${parent}, or make ${batch}.`
  }
  return `Make ${batch}, or \`include\` the relation where its parents are read.`
}

const WRITE_FIXES = {
  prisma: {
    INSERT: 'Collect the rows, and make one createMany.',
    UPSERT:
      'Make one createMany with `skipDuplicates`, or one raw INSERT that updates on conflict.',
    UPDATE: 'Make one updateMany with `in`. If each row gets its own value, make one raw UPDATE.',
    DELETE: 'Make one deleteMany with `in`.',
  },
  kysely: {
    INSERT: 'Collect the rows, and make one statement with .values(rows).',
    UPDATE: "Make one statement, with .where(column, 'in', values) or a CASE for each row's value.",
    DELETE: "Make one statement, with .where(column, 'in', values).",
  },
  sql: {},
} as Record<string, Record<string, string | undefined>>

export function writeFix(sample: Sample): string {
  if (/\.\w+Many/.test(sample.operation ?? '') && /^insert/i.test(sample.shape))
    return 'Collect the rows of all these calls, and pass them to one.'
  const method = /\.(create|upsert|update|delete)/.exec(sample.operation ?? '')?.[1]
  const verb = method?.replace('create', 'insert').toUpperCase() ?? verbOf(sample)
  return WRITE_FIXES[ormOf(sample)]?.[verb] ?? 'Write all the rows with one statement.'
}
