import { safely } from '../../base/hook.js'
import { shared } from '../../base/shared.js'
import { ignore, type Method, wrap } from '../../base/wrap.js'
import type { Connection } from '../../core/life/connection.js'
import { outsideScope } from '../../core/life/scope.js'
import type { PoolReader } from '../../core/pools.js'
import { takeHandoff } from '../handoff.js'
import { tapPoolEvents } from '../set-up.js'
import { withdrawn } from '../track.js'
import { type Client, isKnownClient, type Pool, sightOf } from './internals.js'
import { MariadbTap, waiting } from './tap.js'

const { connections, pools } = shared('mariadb', () => ({
  /** By `info`, which the promise API's connections share with the ones inside them. */
  connections: new WeakMap<object, Connection>(),
  pools: new WeakSet<Pool>(),
}))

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
  const sight = sightOf(pool)
  const adopt = (client: Client) => {
    if (!connections.has(client.info) && !isKnownClient(client, pool)) return
    const connection = connections.get(client.info) ?? new MariadbTap(client, pool).connection
    connections.set(client.info, connection)
    connection.borrower?.ended()
  }
  pool.prependListener('acquire', safely(adopt))
  tapPoolEvents(pool, (shown) => connections.get((shown as Client).info))
  const enter = () => {
    const execution = takeHandoff()
    execution?.borrows()
    execution?.queuedInPool(pool, readMariadbPool)
    return execution
  }
  const statement = (original: Method): Method =>
    function (options, ...rest) {
      const execution = enter()
      execution?.takenBy(sight)
      if (execution && typeof options === 'object') waiting.set(options, execution)
      else execution?.escaped()
      // The pool may open a socket, which must not keep this caller's scope.
      return outsideScope(() => original.call(this, options, ...rest))
    }
  wrap(pool, 'query', statement)
  wrap(pool, 'execute', statement)
  wrap(pool, 'getConnection', (getConnection) => (...args) => {
    const wait = enter()
    const grant = (lent: Pick<Client, 'info' | 'release'>) => {
      if (wait?.ended) {
        Promise.resolve(lent.release()).catch(ignore)
        throw withdrawn()
      }
      const connection = connections.get(lent.info)
      if (connection && wait?.awaitsGrant) wait.granted(connection)
    }
    return outsideScope(() => getConnection.apply(pool, args)).then(safely(grant, wait))
  })
}
