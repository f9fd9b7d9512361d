import { listPool } from '../../drivers/known/libraries.js'
import { setWatcher, watcherOf } from '../../drivers/watchers.js'
import type { Fixes, Orm } from '../orm.js'
import { watchKysely } from './attach.js'
import { isKyselyDialect, tapDialect } from './dialect.js'
import { kyselyIndex } from './index-format.js'
import { isKyselyInstance } from './internals.js'

// In a bundle that has no source map, only their classes tell Kysely's frames from the application's.
const OWN_CLASS =
  /^_?(?:(?:Select|Insert|Update|Delete|Merge|\w+Merge)QueryBuilder|RawBuilder|(?:Create|Drop|Alter)\w+(?:Builder|Executor)|(?:Controlled)?Transaction(?:Builder)?|ConnectionBuilder|Kysely|\w*QueryExecutor\w*|NotCommitted\w+|\w+ConnectionProvider|RuntimeDriver|(?:Postgres|Mysql|Sqlite|Mssql)Driver)(?:Impl)?\d*$/

const BATCHED_WRITES: Record<string, string | undefined> = {
  INSERT: 'Collect the rows, and make one statement with .values(rows).',
  UPDATE: "Make one statement, with .where(column, 'in', values) or a CASE for each row's value.",
  DELETE: "Make one statement, with .where(column, 'in', values).",
}

const FIXES: Fixes = {
  batchReads: (_, { column }) =>
    `Read them all at once, with .where('${column}', 'in', values) or a join.`,
  batchWrites: (_, verb) => BATCHED_WRITES[verb],
  addFilter: 'Add a .where(). A builder is immutable, so keep what .where() returns.',
  limitRows: () => 'Add .limit(1), since executeTakeFirst() sends no limit.',
}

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
  transactionClient: 'trx',
  index: kyselyIndex,
}
