import type { Driver } from '../../core/life/driver.js'
import { Sight } from '../../core/life/sight.js'
import type { Recorder } from '../../core/recording/recorder.js'
import { listPool, recognise } from '../../drivers/known/libraries.js'
import { sqliteDriver } from '../../drivers/sqlite.js'
import { setWatcher, watcherOf } from '../../drivers/watchers.js'
import { RELATIONAL } from './builders.js'
import { databases, tapClass } from './database.js'
import { type Db, dialectOf, LIBRARY, PARTS, SOURCE } from './internals.js'
import { learnSchema } from './tables.js'
import { tapDb } from './transactions.js'

const UNKNOWN: Driver = { limitation: 'the monitor does not know this Drizzle database’s driver' }

export function watchDrizzle(db: Db, recorder: Recorder, poolName: string | undefined): void {
  const sight = Sight.of(LIBRARY, db.dialect)
  if (db.$primary) {
    const replicas = sight.has(db, PARTS, 'replicas') ? (db.$replicas ?? []) : []
    watchDrizzle(db.$primary, recorder, poolName)
    for (const replica of replicas)
      watchDrizzle(replica, recorder, poolName && `${poolName} replica`)
    return
  }
  const client: object = Object(db.$client ?? db.session.client ?? db.session)
  const found = recognise(client)
  const target = found?.target ?? client
  setWatcher(target, recorder)
  found?.tap()
  listPool(watcherOf(target), target, SOURCE, poolName)
  if (!sight.has(db, PARTS, 'callSites')) {
    if (!found) sight.loses('record', 'it does not show its queries')
    return
  }
  const dialect = dialectOf(db)
  const own = dialect.name === 'sqlite' ? sqliteDriver(querying(db)) : UNKNOWN
  // A transaction has its database's dialect, and must not take that database's place.
  if (!databases.has(db.dialect)) {
    const driver = found ? undefined : own
    databases.set(db.dialect, { db, target, dialect, sight, driver, lends: false })
  }
  learnSchema(watcherOf(target) ?? recorder, db)
  tapDb(db)
  const [relational] = Object.values(db.query ?? {})
  if (relational) tapClass(relational, RELATIONAL)
}

/** With a dialect that no tap knows, the monitor's own questions are not recorded. */
const querying = (db: Db) => async (sql: string) => {
  const dialect = { value: Object.create(db.dialect) }
  const session = { value: Object.create(db.session, { dialect }) }
  const unwatched: Db = Object.create(db, { dialect, session })
  return (await unwatched.all?.(sql)) ?? []
}
