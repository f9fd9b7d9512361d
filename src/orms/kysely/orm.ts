import { listPool } from '../../drivers/known/libraries.js'
import { setWatcher, watcherOf } from '../../drivers/watchers.js'
import type { Orm } from '../orm.js'
import { watchKysely } from './attach.js'
import { isKyselyDialect, tapDialect } from './dialect.js'
import { FIXES } from './fixes.js'
import { kyselyIndex } from './index-format.js'
import { isKyselyInstance } from './internals.js'
import { loopFixesFor } from './loop-fixes.js'

// In a bundle that has no source map, only their classes tell Kysely's frames from the application's.
const OWN_CLASS =
  /^_?(?:(?:Select|Insert|Update|Delete|Merge|\w+Merge)QueryBuilder|RawBuilder|(?:Create|Drop|Alter)\w+(?:Builder|Executor)|(?:Controlled)?Transaction(?:Builder)?|ConnectionBuilder|Kysely|\w*QueryExecutor\w*|NotCommitted\w+|\w+ConnectionProvider|RuntimeDriver|(?:Postgres|Mysql|Sqlite|Mssql)Driver)(?:Impl)?\d*$/

export const kysely: Orm = {
  name: 'kysely',
  watchable: 'a Kysely instance or dialect',
  recognise(target) {
    if (isKyselyInstance(target)) return (recorder, name) => watchKysely(target, recorder, name)
    if (!isKyselyDialect(target)) return undefined
    return (recorder, poolName) => {
      setWatcher(target, recorder)
      tapDialect(target, (pool) => listPool(watcherOf(target), pool, 'kysely', poolName))
    }
  },
  ownsFrame: (_, className) => OWN_CLASS.test(className),
  nameCall: (operation, table) => table && `${operation}('${table}')`,
  fixesFor: () => FIXES,
  loopFixesFor,
  transactionClient: 'trx',
  index: kyselyIndex,
}
