import { sentences } from '../../base/words.js'
import type { StatementRecord } from '../../core/life/record.js'
import { fieldAt, type Models } from '../../core/models.js'
import { type KeyedLoop, type LoopFixes, matchingBy, NO_GROUP } from '../loop-fixes.js'
import { prisma8Fixes } from '../prisma8/loop-fixes.js'
import { modelNamed, type PrismaField, relationTo } from './models.js'
import { NESTED, readOutline } from './outline.js'

const CARRIED = ['orderBy', 'take', 'select', 'include', 'omit']
/** With one of these, the rows of several keys together are not those of each key alone. */
const NOT_PLAIN = ['skip', 'cursor', 'distinct', NESTED]
const WITHOUT_IN = ['Boolean', 'Json']
const COUNTS_ROWS = /^SELECT COUNT\(\*\) AS \S+ FROM/

const TAKES_IN_MEMORY =
  "Without relationLoadStrategy: 'join', Prisma then reads all related rows, and drops the rest."

const kept = (names: readonly string[]) => names.map((name) => `${name}: …`)
const braced = (members: readonly string[]) => `{ ${members.join(', ')} }`
const explained = (fix: string) =>
  sentences(
    fix,
    fix.includes('…') && 'Each … is what the call has there now, or gets from an extension.',
  )

function callOf({ operation = '', outline }: StatementRecord, models: Models) {
  const [name = '', method = ''] = operation.split('.')
  const model = modelNamed(models, name)
  const args = readOutline(outline)
  const isRelation = (key: string) =>
    model?.fields.some((field) => field.name === key && field.relationName)
  return { name, method, model, args, nests: args.inside('data').some(isRelation) }
}

/** The call, if its `where` names the key itself, and not through a relation, an AND or a compound key. */
function keyedCallOf({ key }: KeyedLoop, record: StatementRecord, models: Models) {
  const call = callOf(record, models)
  const field = fieldAt(call.model, key.name)
  const conditions = call.args.inside('where')
  const isOwn = key.own && key.table === call.model?.table
  if (!field || !isOwn || !conditions.includes(field.name)) return undefined
  if (WITHOUT_IN.includes(field.type)) return undefined
  const others = kept(conditions.filter((name) => name !== field.name))
  const where = `where: ${braced([`${field.name}: { in: values }`, ...others])}`
  return { ...call, field, others, where }
}

type KeyedCall = NonNullable<ReturnType<typeof keyedCallOf>>

/** Loads the loop's rows with their parents, if it is certain which read and which relation that takes. */
function withParents(loop: KeyedLoop, call: KeyedCall, carried: string[], models: Models) {
  const { name, method, field, others } = call
  const counts = method === 'count'
  const narrows = others.length > 0 || call.args.has('orderBy') || call.args.has('take')
  // A relation to one row takes no such arguments, and has no count.
  if (field.unique && (narrows || counts)) return undefined
  const members = [...(others.length > 0 ? [`where: ${braced(others)}`] : []), ...carried]
  const edits = loop.parents.flatMap(({ operation = '', outline }) => {
    const [parent = '', parentMethod] = operation.split('.')
    const relation = relationTo(models, parent, name, field.name)
    // The parents' own keys are all different.
    if (!relation || (loop.repeats && !relation.from)) return []
    const args = readOutline(outline)
    const argument = args.has('select') ? 'select' : 'include'
    const taken = args.inside(argument).includes(counts ? '_count' : relation.name)
    if (parentMethod !== 'findMany' || taken) return ['']
    const loaded = `${relation.name}: ${members.length > 0 ? braced(members) : true}`
    const member = counts ? `_count: { select: { ${loaded} } }` : loaded
    return args.has(argument)
      ? `Add \`${member}\` to the \`${argument}\` of ${operation}`
      : `Add \`include: { ${member} }\` to ${operation}`
  })
  return new Set(edits).size === 1 ? edits[0] : undefined
}

const either = (edit: string | undefined | false, call: string, members: string[]) =>
  explained(`${edit ? `${edit}, or make` : 'Make'} one ${call} with \`${members.join(', ')}\`.`)

function rowsFix(loop: KeyedLoop, call: KeyedCall, models: Models): string | undefined {
  const { name, method, model, args, field, where } = call
  const links = ({ type, from, to }: PrismaField) =>
    type === name && [from, to].includes(field.name)
  if (loop.mayChain && model?.fields.some(links)) return undefined
  if (method.startsWith('findFirst') && !field.unique) return undefined
  const carried = kept(CARRIED.filter(args.has))
  const edit = withParents(loop, call, carried, models)
  // Only a relation applies `take` to each key.
  if (args.has('take')) return edit ? `${explained(`${edit}.`)} ${TAKES_IN_MEMORY}` : undefined
  return sentences(
    either(edit, `${name}.findMany`, [where, ...carried]),
    args.has('select') && `That findMany must select \`${field.name}\` too.`,
    args.has('omit') && `That findMany must not omit \`${field.name}\`.`,
    method !== 'findMany' && matchingBy(`\`${field.name}\``),
    method.endsWith('OrThrow') && 'Throw for such a key yourself.',
  )
}

function totalsFix(loop: KeyedLoop, call: KeyedCall, models: Models): string {
  const { name, method, args, field, where } = call
  const counts = method === 'count'
  // By now, Prisma has moved `_sum` and its like into `select`.
  const totals = counts ? ['_count: true'] : kept(args.inside('select'))
  const edit = counts && withParents(loop, call, [], models)
  const members = [`by: ['${field.name}']`, where, ...totals]
  return sentences(either(edit, `${name}.groupBy`, members), NO_GROUP)
}

const prisma7Fixes: LoopFixes = (record, models) => ({
  read(loop) {
    const call = keyedCallOf(loop, record, models)
    if (!call || NOT_PLAIN.some(call.args.has)) return undefined
    if (call.method.startsWith('find')) return rowsFix(loop, call, models)
    const isTotal =
      call.method === 'aggregate' ||
      (call.method === 'count' && COUNTS_ROWS.test(record.text.shape))
    return isTotal && !call.args.has('take') ? totalsFix(loop, call, models) : undefined
  },

  change(loop) {
    const call = keyedCallOf(loop, record, models)
    const { verb } = loop.form
    if (
      !call?.method.startsWith(verb) ||
      call.nests ||
      call.args.has('include') ||
      call.args.has('limit')
    )
      return undefined
    const { name, method, where } = call
    const members = [where, ...kept(verb === 'update' ? ['data'] : [])]
    const isSingle = method === verb
    if (!isSingle) members.push(...kept(CARRIED.filter(call.args.has)))
    return sentences(
      verb === 'update' && 'Each call sets the same values.',
      either(false, `${name}.${isSingle ? `${verb}Many` : method}`, members),
      isSingle &&
        'It returns only a count, and does not throw for a key with no row, so check that count.',
    )
  },

  insert() {
    const { method, args, nests } = callOf(record, models)
    if (method.startsWith('createMany'))
      return 'Collect the rows of all these calls, and pass them to one.'
    const returns = record.text.dialect.name !== 'mysql'
    if (method !== 'create' || nests || args.has('include') || args.inside('select').length > 0)
      return undefined
    if (args.has('select') && !returns) return undefined
    return sentences(
      'Collect the rows, and make one createMany. It returns only a count.',
      returns &&
        'If you need the rows, make one createManyAndReturn, and match them by a unique field.',
    )
  },

  stamps: (column) => fieldAt(callOf(record, models).model, column)?.updatedAt === true,
})

/** Prisma 8 shares some names of methods, but its calls have no outline. */
const FIXES: LoopFixes = (record, models) =>
  (record.outline === undefined ? prisma8Fixes : prisma7Fixes)(record, models)

export const loopFixesFor = (operation: string): LoopFixes | undefined =>
  operation.includes('.') ? FIXES : undefined
