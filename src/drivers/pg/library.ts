import { ownerOf, peek } from '../../base/wrap.js'
import type { Library } from '../library.js'
import { isPgLoaded, loadNeon, loadPg } from '../optional.cjs'
import { callingBack, opening, patchOnce } from '../pool-scopes.js'
import { tapClient } from './client.js'
import { isPgClient, isPgPool, sightOf } from './internals.js'
import { PG_POOLS, tapPgPool, tapPgPrototypes } from './pool.js'

/** Neon's driver has a copy of pg inside it. */
const copies = () => [loadPg(), loadNeon()].filter((each) => each !== undefined)

export const pg: Library = {
  name: 'pg',
  dialect: PG_POOLS.dialect,
  watchable: 'a pg Pool or Client (not pg-native)',
  recognise(target) {
    if (isPgPool(target))
      return { target, read: PG_POOLS.read, sight: sightOf(target), tap: () => tapPgPool(target) }
    return isPgClient(target) ? { target, tap: () => tapClient(target) } : undefined
  },
  tapPrototypes(pool) {
    const own = loadPg()
    // To look for Neon's driver would load it, wherever it is installed.
    for (const copy of own && pool instanceof own.Pool ? [own] : copies()) tapPgPrototypes(copy)
  },
  findPool: (found, call) =>
    copies().reduce(
      (inner, { Pool }) =>
        () =>
          peek(Pool.prototype, 'connect', found, inner),
      call,
    )(),
  keepScopesOut() {
    const pools = isPgLoaded() && ownerOf(loadPg()?.Pool.prototype, 'newClient')
    if (pools) patchOnce(pools, { newClient: opening, connect: callingBack, query: callingBack })
  },
}
