import type { Recorder } from '../core/recorder.js'
import { listPool } from '../drivers/list-pool.js'
import { tapMysql2Client } from '../drivers/mysql2/client.js'
import { isMysql2Client, isMysql2Pool, unwrapPromiseApi } from '../drivers/mysql2/internals.js'
import { tapMysql2Pool } from '../drivers/mysql2/pool.js'
import { tapClient } from '../drivers/pg/client.js'
import { isPgClient, isPgPool } from '../drivers/pg/internals.js'
import { tapPgPool } from '../drivers/pg/pool.js'
import { setWatcher, watcherOf } from '../drivers/watchers.js'
import { isKyselyDialect, tapDialect } from '../orms/kysely/dialect.js'
import { tapFactory } from '../orms/prisma/adapter.js'
import { watchPrisma } from '../orms/prisma/attach.js'
import { isAdapterFactory, isLegacyAdapter, isPrismaClient } from '../orms/prisma/internals.js'
import { tapLegacyAdapter } from '../orms/prisma/legacy-adapter.js'

/** Taps `given` in place. */
export function watch(recorder: Recorder, given: unknown, name: string | undefined): void {
  if (isPrismaClient(given)) {
    if (!recorder.closed) watchPrisma(given, recorder, name)
    return
  }
  const target = typeof given === 'object' && given !== null ? unwrapPromiseApi(given) : {}
  const tap = tapFor(target, name)
  if (!tap) {
    throw new TypeError(
      'sql-monitor: monitor.watch takes a pg Pool or Client (not pg-native), a mysql2 pool or ' +
        'connection, a Prisma client or driver adapter, or a Kysely dialect.',
    )
  }
  if (recorder.closed) return
  setWatcher(target, recorder)
  tap()
}

function tapFor(target: object, name: string | undefined): (() => void) | undefined {
  const list = (source: string) => (pool: object) => listPool(watcherOf(target), pool, source, name)
  if (isPgPool(target)) {
    return () => {
      tapPgPool(target)
      list('pg')(target)
    }
  }
  if (isMysql2Pool(target)) {
    return () => {
      tapMysql2Pool(target)
      list('mysql2')(target)
    }
  }
  if (isPgClient(target)) return () => tapClient(target)
  if (isMysql2Client(target)) return () => tapMysql2Client(target)
  if (isAdapterFactory(target)) return () => tapFactory(target, name)
  if (isLegacyAdapter(target)) return () => tapLegacyAdapter(target, name)
  if (isKyselyDialect(target)) return () => tapDialect(target, list('kysely'))
  return undefined
}
