import { fieldFor } from '../../core/models.js'
import type { LoopFixes } from '../loop-fixes.js'

const BATCHED_WRITES: Record<string, string | undefined> = {
  INSERT: 'Collect the rows, and make one createMany.',
  UPSERT: 'Make one createMany with `skipDuplicates`, or one raw INSERT that updates on conflict.',
  UPDATE: 'Make one updateMany with `in`. If each row gets its own value, make one raw UPDATE.',
  DELETE: 'Make one deleteMany with `in`.',
}

const MODEL_METHOD = /\.(?:find\w+|count|groupBy|\w+Many\w*|create|update|upsert|delete|aggregate)$/

const FIXES: LoopFixes = {
  batchReads(operation, { column, parents }, models) {
    const [model = '', method] = operation.split('.')
    const field = fieldFor(models.get(model), column) ?? column
    const sums = method === 'count' || method === 'aggregate' || method === 'groupBy'
    const batch = `one ${model}.${sums ? 'groupBy' : 'findMany'} with \`where: { ${field}: { in: values } }\``
    for (const parent of sums && method !== 'count' ? [] : parents) {
      const fields = models.get(parent.split('.')[0] ?? '')?.fields ?? []
      const includes = fields
        .filter(({ type }) => type === model)
        .map(({ name }) => (sums ? `_count: { select: { ${name}: true } }` : `${name}: true`))
        .map((relation) => `\`include: { ${relation} }\``)
      if (includes.length > 0) return `Add ${includes.join(' or ')} to ${parent}, or make ${batch}.`
    }
    return `Make ${batch}, or \`include\` the relation where its parents are read.`
  },
  batchWrites(operation, verb) {
    if (/\.\w+Many/.test(operation) && verb === 'INSERT')
      return 'Collect the rows of all these calls, and pass them to one.'
    const method = /\.(create|upsert|update|delete)/.exec(operation)?.[1]
    return BATCHED_WRITES[method?.replace('create', 'insert').toUpperCase() ?? verb]
  },
}

export const loopFixesFor = (operation: string): LoopFixes | undefined =>
  MODEL_METHOD.test(operation) ? FIXES : undefined
