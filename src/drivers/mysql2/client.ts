import { shared } from '../../base/shared.js'
import { ignore, type Method, wrap } from '../../base/wrap.js'
import type { Connection } from '../../core/life/connection.js'
import type { Recorder } from '../../core/recording/recorder.js'
import { mysql } from '../../sql/mysql.js'
import { handOver, handoff, send } from '../handoff.js'
import { isRolledBack, rollBackIfStopped, trackCallback } from '../track.js'
import { watcherOf } from '../watchers.js'
import { type Client, type Pool, sightOf } from './internals.js'
import { connectionOf } from './tap.js'
import { parametersOf } from './values.js'

/** The last statement that was given to `query` or `execute`. A pool that asks for its connection sends it too. */
export const queried = shared('mysql2.queried', () => ({ serial: 0 }))

/** Records the calls on a connection that is watched, or whose pool is. */
export function tapMysql2Client(client: object, pool?: Pool): Connection | undefined {
  const connection = connectionOf(client)
  const watcher = () => watcherOf(client) ?? watcherOf(connection?.driver.pool ?? pool)
  if (connection) recordCalls(client, watcher, connection)
  return connection
}

/** Records `query` and `execute`, of a connection or else of a pool. */
export function recordCalls(
  target: object,
  watcher: () => Recorder | undefined,
  connection?: Connection,
): void {
  const record = (original: Method): Method =>
    function (...args) {
      const [first, second] = args
      const sql = typeof first === 'string' ? first : first?.sql
      if (handoff.execution?.matches(sql)) {
        queried.serial = handoff.execution.serial
        return original.apply(this, args)
      }
      const callback = args.at(-1)
      if (isRolledBack(connection, sql) && typeof callback === 'function')
        return process.nextTick(callback, null, { affectedRows: 0 })
      const recorder = watcher()
      if (!recorder || typeof sql !== 'string')
        return handOver(undefined, () => original.apply(this, args))
      const given = second === undefined || typeof second === 'function' ? first.values : second
      const caller = connection
        ? recorder.callerOn(connection, 'mysql2')
        : recorder.callerOf('mysql2')
      const execution = recorder.begin(sql, parametersOf(sql, given), mysql, caller)
      if (connection) execution.takeWaitOf(connection)
      queried.serial = execution.serial
      const tracked = args.map((arg) =>
        typeof arg === 'function' ? trackCallback(execution, arg) : arg,
      )
      // mysql2 returns its command even for a stopped statement. The taps below keep it unsent.
      const { standIn } = sightOf(target)
      const command = send(execution, standIn, () => original.apply(this, tracked))
      // mysql2 answers a callback on a closed connection. Nothing else would end a stream's record.
      if (
        execution.connection === standIn &&
        typeof callback !== 'function' &&
        !sightOf(target).blind
      )
        execution.failed(new Error('The connection is closed.'))
      if (connection)
        rollBackIfStopped(execution, connection, () => (target as Client).query('ROLLBACK', ignore))
      return command
    }
  wrap(target, 'query', record)
  wrap(target, 'execute', record)
}
