import type { Recorder } from '../core/recorder.js'
import { isMariadbPool } from './mariadb/internals.js'
import { readMariadbPool } from './mariadb/pool.js'
import { isMysql2Pool } from './mysql2/internals.js'
import { MYSQL2_POOLS } from './mysql2/pool.js'
import { isPgPool } from './pg/internals.js'
import { PG_POOLS } from './pg/pool.js'

/** Adds any driver's pool to `pools()`, under `name` or else under its `source`. */
export function listPool(
  recorder: Recorder | undefined,
  pool: object,
  source: string,
  name: string | undefined,
): void {
  if (isPgPool(pool)) recorder?.sawPool(pool, PG_POOLS.read, source, name)
  else if (isMysql2Pool(pool)) recorder?.sawPool(pool, MYSQL2_POOLS.read, source, name)
  else if (isMariadbPool(pool)) recorder?.sawPool(pool, readMariadbPool, source, name)
}
