import { hook, safely } from '../../base/hook.js'
import { type Method, ownerOf, wrap } from '../../base/wrap.js'
import { Connection } from '../../core/life/connection.js'
import type { Execution } from '../../core/life/execution.js'
import { keepScope, outsideScope } from '../../core/life/scope.js'
import { mysql } from '../../sql/mysql.js'
import { handoff, send, takeHandoff } from '../handoff.js'
import { loadMysql2 } from '../optional.cjs'
import { type Ask, connectWatched, type PoolDriver, queue, whenLent } from '../pool-wait.js'
import { setUpForOrm, tapPoolEvents } from '../set-up.js'
import { withdrawn } from '../track.js'
import { watcherOf } from '../watchers.js'
import { queried, recordCalls, tapMysql2Client } from './client.js'
import {
  type Client,
  isKnownPool,
  type Pool,
  SHARED_PARTS,
  sightOf,
  withdrawalOfNewest,
} from './internals.js'
import { connectionOf, isTapped } from './tap.js'

export const MYSQL2_POOLS: PoolDriver<Pool, Client> = {
  source: 'mysql2',
  dialect: mysql,
  read: (pool) =>
    pool._closed || !isKnownPool(pool)
      ? undefined
      : {
          ...(pool.config.connectionLimit > 0 && { max: pool.config.connectionLimit }),
          total: pool._allConnections.length,
          idle: pool._freeConnections.length,
          waiting: pool._connectionQueue.length,
        },
  queueLength: (pool) => pool._connectionQueue.length,
  withdrawalOfNewest,
  connectionOf,
  adopt: tapMysql2Client,
  giveBack: (client) => client.release?.(),
}

/** The pool asks again with the same callback when a connection has died. */
const asked = new WeakSet<Method>()

/** Taps one pool and its connections, and no prototype. */
export function tapMysql2Pool(pool: Pool): void {
  if (!isKnownPool(pool)) {
    // Its public event still shows each connection.
    pool.on(
      'acquire',
      safely((client) => tapMysql2Client(client, pool)),
    )
    return
  }
  wrap(pool, 'getConnection', (getConnection) => {
    const ask: Ask = (answer) => {
      if (answer) asked.add(answer)
      // The socket outlives the request that it is opened for, and must not keep its scope.
      return outsideScope(() => getConnection.call(pool, answer))
    }
    return (given: Method) => {
      const execution = takeHandoff()
      if (asked.has(given)) return ask(given)
      const recorder = watcherOf(pool)
      const setUp = recorder && setUpForOrm()
      const adopt = (client: Client) => {
        const connection = tapMysql2Client(client)
        setUp?.(connection)
      }
      const callback = keepScope(whenLent(given, adopt, execution))
      if (!execution)
        return recorder
          ? connectWatched(MYSQL2_POOLS, pool, recorder, ask, callback)
          : ask(callback)
      const own = execution.serial === queried.serial
      return queue(
        MYSQL2_POOLS,
        pool,
        execution,
        ask,
        own ? forQuery(execution, callback) : callback,
      )
    }
  })
  // If statements get past the tap here, their connection records them.
  recordCalls(pool, () => (sightOf(pool).blind ? undefined : watcherOf(pool)))
  if (!watcherOf(pool)) return
  tapPoolEvents(pool, tapMysql2Client)
}

/** For an ORM that hides its pool. A connection is left alone until a statement is handed to it. */
export function tapMysql2Prototypes(): void {
  const mysql2 = loadMysql2()
  if (
    !mysql2 ||
    !sightOf(Object.create(mysql2.Connection.prototype)).has(mysql2, SHARED_PARTS, 'stop')
  )
    return
  const pools = ownerOf(mysql2.Pool?.prototype, 'getConnection')
  const clients = ownerOf(mysql2.Connection.prototype, 'addCommand')
  if (!pools || !clients) return
  const known = new WeakSet<Pool>()
  wrap(
    pools,
    'getConnection',
    (getConnection) =>
      function (this: Pool, callback: Method) {
        const execution = takeHandoff()
        if (!execution || !(known.has(this) || isKnownPool(this)))
          return getConnection.call(this, callback)
        known.add(this)
        const ask: Ask = (answer) => outsideScope(() => getConnection.call(this, answer))
        return queue(MYSQL2_POOLS, this, execution, ask, callback)
      },
  )
  wrap(
    clients,
    'addCommand',
    (addCommand) =>
      function (this: Client, command) {
        const { execution } = handoff
        const connection = execution && !isTapped(this) ? connectionOf(this) : undefined
        if (!execution || !connection) return addCommand.call(this, command)
        const { pool } = connection.driver
        if (pool) execution.owner.sawPool(pool as Pool, MYSQL2_POOLS.read, execution.caller.source)
        return this.addCommand(command)
      },
  )
}

/** The pool's own `query` and `execute`, which send their statement once they have a connection. */
function forQuery(execution: Execution, given: Method): Method {
  const sending =
    (callback: Method): Method =>
    (error, client: Client) => {
      if (error) {
        execution.failed(error)
        return callback(error)
      }
      if (execution.ended) {
        client.release?.()
        return callback(execution.errorForDriver(withdrawn()))
      }
      // No tap would tell of a stream's end.
      const tapped = connectionOf(client)
      if (!tapped) execution.lose()
      const fallback = tapped ? sightOf(client).standIn : new Connection({})
      send(execution, fallback, () => callback(error, client))
    }
  return hook(given, sending, execution)
}
