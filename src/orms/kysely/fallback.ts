// What a Kysely connection can do where no driver's tap takes its statements.
import type { Driver } from '../../core/life/driver.js'
import { releaseOf } from '../../core/life/releases.js'
import { Sight } from '../../core/life/sight.js'
import { sqliteDriver } from '../../drivers/sqlite.js'
import type { Dialect } from '../../sql/dialect.js'
import { cancelQueryDriver } from './cancel-query.js'
import {
  isBuiltIn,
  isPostgresJs,
  type KyselyConnection,
  type Provide,
  rawQuery,
} from './interfaces.js'

/** The cancel of kysely-postgres-js returns before it has arrived, and may then hit the next statement. */
const UNWATCHED: Driver = {
  limitation: 'its Postgres.js instance was not given to monitor.watch(sql)',
}

export function driverBehind(own: KyselyConnection, { name }: Dialect, provide: Provide): Driver {
  if (isPostgresJs(own)) return UNWATCHED
  if (own.cancelQuery) return cancelQueryDriver(own, provide)
  if (name === 'sqlite') return sqliteDriver(querying(provide))
  return { limitation: 'this Kysely dialect has no cancelQuery, and its driver is unknown' }
}

/** The warning for a connection whose statement no driver's tap has taken, if there is more to say. */
export function untappedWarning(own: KyselyConnection, { name }: Dialect): string | undefined {
  if (name === 'sqlite') return undefined
  if (isBuiltIn(own)) {
    const library = name === 'mysql' ? 'mysql2' : 'pg'
    if (Sight.hasWarnedOf(library)) return undefined
    return (
      'cannot reach this Kysely instance’s driver, so its statements cannot be cancelled reliably. ' +
      `It may be another copy than the installed ${releaseOf(library)}, or that may not work as the ` +
      'monitor expects. Pass its pool to monitor.watch(pool).'
    )
  }
  if (isPostgresJs(own) && Sight.hasWarnedOf('postgres')) return undefined
  if (!own.cancelQuery) {
    return (
      'this Kysely dialect has no cancelQuery, so its running statements cannot be cancelled. ' +
      'If it uses a pg or mysql2 pool, or Postgres.js, pass that to monitor.watch().'
    )
  }
  return isPostgresJs(own)
    ? 'cannot reach this Kysely instance’s driver, so its running statements cannot be cancelled ' +
        'safely. Pass its Postgres.js instance to monitor.watch(sql).'
    : undefined
}

const querying = (provide: Provide) => (sql: string) =>
  provide(async (connection) => (await connection.executeQuery(rawQuery(sql))).rows ?? [])
