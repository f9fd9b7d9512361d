// The two ways to Kysely's taps: as a plugin, and through an instance.
import { attempt } from '../../base/hook.js'
import { wrap } from '../../base/wrap.js'
import type { Recorder } from '../../core/recording/recorder.js'
import { listPool, recognise } from '../../drivers/known/libraries.js'
import { acquiring } from '../../drivers/set-up.js'
import { setWatcher } from '../../drivers/watchers.js'
import type { KyselyDialect } from './dialect.js'
import { databaseOf, type Executor } from './executor.js'
import {
  classesIn,
  classesOf,
  frozenBy,
  type Instance,
  kyselyHas,
  type Namespace,
  partsOf,
} from './internals.js'
import { tapKysely } from './plugin.js'
import { notePools } from './start-up.js'

/** To make a driver of one of these does nothing but show its pool. */
const WITH_KNOWN_DRIVER = /^_?(?:Postgres|PostgresJS|Mysql)Dialect\d*$/

/** Returns whether this copy's statements can be seen. */
export function tapForPlugins(kysely: Namespace): boolean {
  if (!tapKysely(classesIn(kysely))) return false
  attempt(() => notePools(kysely.PostgresDialect.prototype))
  attempt(() => notePools(kysely.MysqlDialect.prototype))
  if (kyselyHas(kysely, 'setUp')) {
    wrap(kysely.PostgresDriver.prototype, 'acquireConnection', acquiring)
    wrap(kysely.MysqlDriver.prototype, 'acquireConnection', acquiring)
  }
  return true
}

/** What `monitor.watch(db)` does. All that is derived from one `new Kysely` shares its adapter. */
export function watchKysely(db: Instance, recorder: Recorder, poolName: string | undefined): void {
  if (!tapKysely(classesOf(db))) return
  const executor = db.getExecutor() as unknown as Executor
  const dialect = partsOf(db).dialect as KyselyDialect | undefined
  const pool = dialect && poolOf(dialect)
  setWatcher(executor.adapter, recorder, [dialect, pool?.target])
  if (!pool) return
  databaseOf(executor, pool.tap)
  listPool(recorder, pool.target, 'kysely', poolName)
}

function poolOf(dialect: KyselyDialect) {
  if (!WITH_KNOWN_DRIVER.test(dialect.constructor?.name)) return undefined
  let driver = {}
  const { pool, postgres } = frozenBy(() => {
    driver = dialect.createDriver()
  })
  if (pool) wrap(Object.getPrototypeOf(driver), 'acquireConnection', acquiring)
  return recognise(Object(pool ?? postgres))
}
