import type { StatementRecord } from '../../core/life/record.js'
import { fieldFor, type Models } from '../../core/models.js'
import { changeFix, insertFix, type KeyedLoop, type LoopFixes, readFix } from '../loop-fixes.js'
import { modelOn } from './models.js'

function filterFor({ key }: KeyedLoop, { operation = '' }: StatementRecord, models: Models) {
  const [name = '', method = ''] = operation.split('.')
  const field = key.own ? fieldFor(modelOn(models, name, key.table), key.name) : undefined
  const how = `\`.where((row) => row.${field}.in(values))\` in place of the condition on ${field}`
  return field ? { name, method, field, how } : undefined
}

/** A call that links relations or first chooses its row does so in a transaction, and its write does not show it. */
const writesAtOnce = ({ transactionSerial }: StatementRecord) => transactionSerial === undefined

export const prisma8Fixes: LoopFixes = (call, models) => ({
  read(loop) {
    const filter = filterFor(loop, call, models)
    if (!filter || loop.form.totals || !/^(?:all|first)/.test(filter.method)) return undefined
    return readFix(`Make one ${filter.name}.all with ${filter.how}.`, loop, `\`${filter.field}\``)
  },
  change(loop) {
    const filter = filterFor(loop, call, models)
    const { verb } = loop.form
    if (!filter?.method.startsWith(verb) || !writesAtOnce(call)) return undefined
    const method = filter.method.endsWith('AndCount') ? filter.method : `${verb}All`
    return changeFix(`Make one ${filter.name}.${method} with ${filter.how}.`, loop)
  },
  insert(form) {
    const [name, method = ''] = (call.operation ?? '').split('.')
    if (!method.startsWith('create') || !writesAtOnce(call)) return undefined
    const batch = method === 'create' ? 'createAll' : method
    return insertFix(`Collect the rows, and make one ${name}.${batch}(rows).`, form, call)
  },
})
