import type { Orm } from '../orm.js'
import { watchDrizzle } from './attach.js'
import { FIXES } from './fixes.js'
import { drizzleIndex } from './index-format.js'
import { BUILDS_SQL, isDrizzle, ownsFrame, SOURCE } from './internals.js'
import { loopFixesFor } from './loop-fixes.js'

export const drizzle: Orm = {
  name: SOURCE,
  watchable: 'a Drizzle database',
  recognise: (target) =>
    isDrizzle(target) ? (recorder, name) => watchDrizzle(target, recorder, name) : undefined,
  ownsFrame,
  nameCall(operation, table) {
    if (operation.includes('.')) return `query.${operation}`
    if (!table || !BUILDS_SQL.test(operation)) return undefined
    return operation.startsWith('select')
      ? `${operation}().from(${table})`
      : `${operation}(${table})`
  },
  fixesFor: (operation) => (BUILDS_SQL.test(operation) ? FIXES : undefined),
  loopFixesFor,
  transactionClient: 'tx',
  index: drizzleIndex,
}
