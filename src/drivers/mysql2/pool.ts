import { type Method, ownerOf, wrap } from '../../base/wrap.js'
import type { Execution } from '../../core/life/execution.js'
import { keepScope, outsideScope } from '../../core/life/scope.js'
import { mysql } from '../../sql/mysql.js'
import { handoff, send, takeHandoff } from '../handoff.js'
import { loadMysql2 } from '../optional.cjs'
import { type Ask, connectWatched, type PoolDriver, queue } from '../pool-wait.js'
import { setUpForKysely, tapPoolEvents } from '../set-up.js'
import { withdrawn } from '../track.js'
import { watcherOf } from '../watchers.js'
import { CLOSED, recordCalls, tapMysql2Client } from './client.js'
import { type Client, isMysql2Client, type Pool, withdrawalOfNewest } from './internals.js'
import { connectionOf, isTapped } from './tap.js'

export const MYSQL2_POOLS: PoolDriver<Pool, Client> = {
  source: 'mysql2',
  dialect: mysql,
  read: (pool) =>
    pool._closed
      ? undefined
      : {
          ...(pool.config.connectionLimit > 0 && { max: pool.config.connectionLimit }),
          total: pool._allConnections.length,
          idle: pool._freeConnections.length,
          waiting: pool._connectionQueue.length,
        },
  queueLength: (pool) => pool._connectionQueue.length,
  withdrawalOfNewest,
  connectionOf: (client) => (isMysql2Client(client) ? connectionOf(client) : undefined),
  adopt: tapMysql2Client,
  giveBack: (client) => client.release?.(),
}

/** The pool asks again with the same callback when a connection has died. */
const asked = new WeakSet<Method>()

/** Taps one pool and its connections, and no prototype. */
export function tapMysql2Pool(pool: Pool): void {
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
      const setUp = recorder && setUpForKysely()
      const callback: Method = keepScope((error: unknown, client: Client) => {
        const connection = error ? undefined : tapMysql2Client(client)
        if (connection) setUp?.(connection)
        given(error, client)
      })
      if (!execution)
        return recorder
          ? connectWatched(MYSQL2_POOLS, pool, recorder, ask, callback)
          : ask(callback)
      const own = execution.caller.source === 'mysql2'
      return queue(
        MYSQL2_POOLS,
        pool,
        execution,
        ask,
        own ? forQuery(execution, callback) : callback,
      )
    }
  })
  recordCalls(pool, () => watcherOf(pool))
  if (!watcherOf(pool)) return
  tapPoolEvents(pool, (shown) => (isMysql2Client(shown) ? tapMysql2Client(shown) : undefined))
}

/** For Kysely, which hides its pool. A connection is left alone until a statement is handed to it. */
export function tapMysql2Prototypes(): void {
  const mysql2 = loadMysql2()
  const pools = ownerOf(mysql2?.Pool?.prototype, 'getConnection')
  const clients = ownerOf(mysql2?.Connection.prototype, 'addCommand')
  if (!pools || !clients) return
  wrap(
    pools,
    'getConnection',
    (getConnection) =>
      function (this: Pool, callback: Method) {
        const execution = takeHandoff()
        if (!execution) return getConnection.call(this, callback)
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
        if (!execution || isTapped(this) || !isMysql2Client(this))
          return addCommand.call(this, command)
        const { pool } = connectionOf(this).driver
        if (pool) execution.owner.sawPool(pool as Pool, MYSQL2_POOLS.read, execution.caller.source)
        return this.addCommand(command)
      },
  )
}

/** The pool's own `query` and `execute`, which send their statement once they have a connection. */
const forQuery =
  (execution: Execution, callback: Method): Method =>
  (error, client: Client) => {
    if (error) {
      execution.failed(error)
      return callback(error)
    }
    if (!execution.ended) return send(execution, CLOSED, () => callback(error, client))
    client.release?.()
    callback(execution.errorForDriver(withdrawn()))
  }
