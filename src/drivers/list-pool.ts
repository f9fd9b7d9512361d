import type { Recorder } from '../core/recorder.js'
import { isMariadbPool } from './mariadb/internals.js'
import { readMariadbPool } from './mariadb/tap.js'
import { isMysql2Pool } from './mysql2/internals.js'
import { readMysql2Pool } from './mysql2/pool.js'
import { isPgPool } from './pg/internals.js'
import { readPgPool } from './pg/pool.js'

/** Adds any driver's pool to `pools()`, under `name` or else under its `source`. */
export function listPool(
  recorder: Recorder | undefined,
  pool: object,
  source: string,
  name: string | undefined,
): void {
  const pools = recorder?.pools
  if (isPgPool(pool)) pools?.add(pool, readPgPool, source, name)
  else if (isMysql2Pool(pool)) pools?.add(pool, readMysql2Pool, source, name)
  else if (isMariadbPool(pool)) pools?.add(pool, readMariadbPool, source, name)
}
