import { shared } from '../../base/shared.js'
import { type Method, wrap } from '../../base/wrap.js'
import { Connection } from '../../core/life/connection.js'
import { outsideScope } from '../../core/life/scope.js'
import type { PoolReader } from '../../core/pools.js'
import { takeHandoff } from '../handoff.js'
import { tapPoolEvents } from '../set-up.js'
import { withdrawn } from '../track.js'
import { leases } from '../watchers.js'
import { type Client, isMariadbClient, type Pool } from './internals.js'
import { MariadbTap, waiting } from './tap.js'

const { connections, pools } = shared('mariadb', () => ({
  /** By `info`, which the promise API's connections share with the ones inside them. */
  connections: new WeakMap<object, Connection>(),
  pools: new WeakSet<Pool>(),
}))
const UNREACHABLE = new Connection({
  limitation: 'this release of the mariadb connector is not known to sql-monitor',
})

export const readMariadbPool: PoolReader<Pool> = (pool) =>
  pool.closed
    ? undefined
    : {
        total: pool.totalConnections(),
        idle: pool.idleConnections(),
        waiting: pool.taskQueueSize(),
      }

/** Taps the pool of Prisma's MariaDB adapter. It cannot take a request out of its queue. */
export function tapMariadbPool(pool: Pool): void {
  if (pools.has(pool)) return
  pools.add(pool)
  let reachable = true
  pool.prependListener('acquire', (client: Client) => {
    reachable = isMariadbClient(client)
    if (!reachable) return
    const connection = connections.get(client.info) ?? new MariadbTap(client, pool).connection
    connections.set(client.info, connection)
    leases.delete(connection)
  })
  tapPoolEvents(pool, (shown) => connections.get((shown as Client).info))
  const enter = () => {
    const execution = takeHandoff()
    execution?.queuedInPool(pool, readMariadbPool)
    return execution
  }
  const statement = (original: Method): Method =>
    function (options, ...rest) {
      const execution = enter()
      if (execution && reachable && typeof options === 'object') waiting.set(options, execution)
      else execution?.sent(UNREACHABLE)
      // The pool may open a socket, which must not keep this caller's scope.
      return outsideScope(() => original.call(this, options, ...rest))
    }
  wrap(pool, 'query', statement)
  wrap(pool, 'execute', statement)
  wrap(pool, 'getConnection', (getConnection) => async () => {
    const wait = enter()
    const lent = await outsideScope(() => getConnection.call(pool))
    if (wait?.ended) {
      await lent.release()
      throw withdrawn()
    }
    const connection = connections.get(lent.info)
    if (connection && wait?.awaitsGrant) wait.granted(connection)
    return lent
  })
}
