import { fieldAt, type Models } from '../../core/models.js'
import {
  changeFix,
  insertFix,
  type KeyedLoop,
  type LoopFixes,
  readFix,
  unlessEmpty,
} from '../loop-fixes.js'
import { BUILDS_SQL } from './internals.js'
import { isIdentifier, member, quoted, tablesNamed } from './model.js'

/** The key's column as code names it, and a filter on it. `undefined` if its table is not known. */
function filterFor({ key }: KeyedLoop, operation: string, models: Models) {
  const [model, ...twins] = tablesNamed(models, key.table).filter((table) =>
    fieldAt(table, key.name),
  )
  const field = fieldAt(model, key.name)
  // Two schemas may each have a table of this name.
  if (!model || !field || twins.some(({ inSchema }) => inSchema?.key !== model.inSchema?.key))
    return undefined
  // Without a schema, its variable is not known. By custom that is its name in camel case.
  const table =
    model.inSchema?.key ?? model.table.replace(/(?<=.)_([a-z])/g, (_, next) => next.toUpperCase())
  const column = member(isIdentifier(table) ? table : 'table', field.name)
  const relational = operation.includes('.')
  // `db.query` makes its own aliases. The variable that holds one of the application's is not known.
  const isAliased = !relational && (key.qualifier ?? key.table) !== key.table
  const named = isAliased ? member('alias', field.name) : column
  let filter = `.where(inArray(${named}, values))`
  if (relational) {
    filter = model.inSchema?.filtersByObject
      ? `\`where: { ${isIdentifier(field.name) ? field.name : quoted(field.name)}: { in: values } }\``
      : `\`where: inArray(${named}, values)\``
  }
  const replaced = isAliased ? `the alias of ${column}` : key.name
  return { named, unique: field.unique, how: `${filter} in place of the condition on ${replaced}` }
}

const FIXES: LoopFixes = (call, models) => ({
  read(loop) {
    const { operation = '' } = call
    const filter = filterFor(loop, operation, models)
    if (!filter) return undefined
    const { named, unique, how } = filter
    if (operation.includes('.')) {
      const code = `Make one ${operation.replace(/findFirst$/, 'findMany')} with ${how}.`
      // Its joins only load relations, which hide no column.
      const form = { ...loop.form, joined: false }
      return form.totals ? undefined : readFix(code, { ...loop, form }, named, unique)
    }
    const code = loop.form.totals
      ? `Make one select with ${how}, and .groupBy(${named}).`
      : `Read them all at once, with ${how}, or with a join.`
    return readFix(code, loop, named, unique)
  },
  change(loop) {
    const filter = filterFor(loop, loop.form.verb, models)
    return filter && changeFix(`Make one ${loop.form.verb} with ${filter.how}.`, loop)
  },
  insert: (form) =>
    unlessEmpty(insertFix('Collect the rows, and make one insert with .values(rows).', form, call)),
})

export const loopFixesFor = (operation: string): LoopFixes | undefined =>
  BUILDS_SQL.test(operation) ? FIXES : undefined
