import type { SqlText } from '../../core/life/sql-text.js'
import { fieldFor, type Models } from '../../core/models.js'
import { tablesIn } from '../../sql/tables.js'
import { partsOf, treeOf } from '../../sql/tree.js'
import type { LoopFixes } from '../loop-fixes.js'
import { BUILDS_SQL } from './internals.js'
import { isIdentifier, member, quoted, type TableModel, tablesNamed } from './model.js'

const BATCHED_WRITES: Record<string, string | undefined> = {
  INSERT: 'Collect the rows, and make one insert with .values(rows).',
  UPDATE:
    'Make one update with .where(inArray(column, values)). If each row gets its own value, set it with a CASE in sql``.',
  DELETE: 'Make one delete with .where(inArray(column, values)).',
}

const COMPARED = /((?:["`][^"`]+["`]\.)+["`][^"`]+["`]) (?:= \?|in \(\?\))/g
const SUMS = /^select (?:(?! from ).)*\b(?:count|sum|avg|min|max)\(/i
const LIMITED = / limit \?(?: offset \?)?(?: for [a-z ]+)?$/i

const FIXES: LoopFixes = {
  batchReads(operation, { column }, models, text) {
    const model = comparedTable(column, text, models)
    const key = fieldFor(model, column)
    const table = model?.inSchema?.key ?? model?.table ?? ''
    const named = key === undefined ? 'column' : member(isIdentifier(table) ? table : 'table', key)
    const relational = operation.includes('.')
    let filter = `.where(inArray(${named}, values))`
    if (relational) {
      filter =
        model?.inSchema?.filtersByObject && key
          ? `\`where: { ${isIdentifier(key) ? key : quoted(key)}: { in: values } }\``
          : `\`where: inArray(${named}, values)\``
    }
    const how = `${filter} in place of the condition on ${column}`
    if (!relational && SUMS.test(text.shape))
      return `Make one select with ${how}, and .groupBy(${named}). A value with no rows then has no group.`
    const limit = LIMITED.test(text.shape)
      ? ' A limit would count for them all, so apply it to each value’s rows afterwards.'
      : ''
    return relational
      ? `Make one ${operation.replace('findFirst', 'findMany')} with ${how}, or, if the schema declares the relation, load it through \`with\` where its parents are read.${limit}`
      : `Read them all at once, with ${how}, or with a join.${limit}`
  },
  batchWrites: (_, verb) => BATCHED_WRITES[verb],
}

/** The table whose column of this name is compared with a value, if there is just one. */
function comparedTable(
  column: string,
  { shape, dialect }: SqlText,
  models: Models,
): TableModel | undefined {
  const aliases = tablesIn(shape, treeOf(shape, dialect.syntax))
  const tables = Array.from(shape.matchAll(COMPARED), ([, name = '']) => partsOf(name))
    .filter((parts) => parts.at(-1) === column)
    .flatMap((parts) => aliases.get(parts.at(-2)?.toLowerCase() ?? '') ?? [])
  if (new Set(tables).size !== 1) return undefined
  return tablesNamed(models, tables[0]).find((model) => fieldFor(model, column) !== undefined)
}

export const loopFixesFor = (operation: string): LoopFixes | undefined =>
  BUILDS_SQL.test(operation) ? FIXES : undefined
