import { type Method, ownerOf, peek } from '../../base/wrap.js'
import type { Library } from '../library.js'
import { isMysql2Loaded, loadMysql2 } from '../optional.cjs'
import { callingBack, opening, patchOnce } from '../pool-scopes.js'
import { tapMysql2Client } from './client.js'
import { isMysql2Client, isMysql2Pool, unwrapPromiseApi } from './internals.js'
import { MYSQL2_POOLS, tapMysql2Pool, tapMysql2Prototypes } from './pool.js'

export const mysql2: Library = {
  name: 'mysql2',
  dialect: MYSQL2_POOLS.dialect,
  watchable: 'a mysql2 pool or connection',
  recognise(given) {
    const target = unwrapPromiseApi(given)
    if (isMysql2Pool(target))
      return { target, read: MYSQL2_POOLS.read, tap: () => tapMysql2Pool(target) }
    return isMysql2Client(target) ? { target, tap: () => tapMysql2Client(target) } : undefined
  },
  tapPrototypes: tapMysql2Prototypes,
  findPool: (found, call) => peek(loadMysql2()?.Pool?.prototype, 'getConnection', found, call),
  keepScopesOut() {
    const pools = isMysql2Loaded() && ownerOf(loadMysql2()?.Pool?.prototype, 'getConnection')
    if (pools)
      patchOnce(pools, { getConnection: lending, query: callingBack, execute: callingBack })
  },
}

/** A pool that has a tap of its own does this there, and must get its own callbacks back. */
function lending(original: Method): Method {
  const scoped = callingBack(opening(original))
  return function (...args) {
    return (Object.hasOwn(this, 'getConnection') ? original : scoped).apply(this, args)
  }
}
