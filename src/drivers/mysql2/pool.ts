import type { Execution } from '../../core/life/execution.js'
import { Session } from '../../core/life/session.js'
import type { PoolReader } from '../../core/pools.js'
import type { Recorder } from '../../core/recorder.js'
import type { Parameters } from '../../sql/fill.js'
import { mysql } from '../../sql/mysql.js'
import { isPlainObject } from '../../sql/values.js'
import { handOver, handoff, send, takeHandoff } from '../handoff.js'
import { loadMysql2 } from '../optional.cjs'
import { setUpForKysely, tapPoolEvents } from '../set-up.js'
import { rollBackIfStopped, trackCallback, withdrawn } from '../track.js'
import { watcherOf } from '../watchers.js'
import { ignore, type Method, ownerOf, wrap } from '../wrap.js'
import { type Connection, isMysql2Connection, type Pool, removeFrom } from './internals.js'
import { isTapped, sessionOf } from './tap.js'

const CLOSED = new Session('the connection is closed')

export const readMysql2Pool: PoolReader<Pool> = (pool) =>
  pool._closed
    ? undefined
    : {
        ...(pool.config.connectionLimit > 0 && { max: pool.config.connectionLimit }),
        total: pool._allConnections.length,
        idle: pool._freeConnections.length,
        waiting: pool._connectionQueue.length,
      }

/** Taps one pool and its connections, and no prototype. */
export function tapMysql2Pool(pool: Pool): void {
  wrap(pool, 'getConnection', (getConnection) => (given: Method) => {
    const execution = takeHandoff()
    // The pool asks again with the same callback when a connection has died.
    if (queued.has(given)) return getConnection.call(pool, given)
    const setUp = watcherOf(pool) && setUpForKysely()
    const callback: Method = !setUp
      ? given
      : (error, connection) => {
          if (!error) setUp(sessionOf(connection))
          given(error, connection)
        }
    const ask = (answer: Method) => getConnection.call(pool, answer)
    if (execution?.caller.source === 'mysql2') return forQuery(pool, execution, ask, callback)
    const tapping: Method = (error, connection) => {
      if (!error) tapMysql2Connection(connection)
      callback(error, connection)
    }
    if (execution) return queue(pool, execution, ask, tapping)
    return watcherOf(pool) ? connectWatched(pool, ask, callback) : ask(tapping)
  })
  wrapStatements(pool, () => watcherOf(pool))
  if (!watcherOf(pool)) return
  tapPoolEvents(pool, (shown) =>
    isMysql2Connection(shown) ? tapMysql2Connection(shown) : undefined,
  )
}

export function tapMysql2Connection(connection: Connection): Session {
  const session = sessionOf(connection)
  wrapStatements(
    connection,
    () => watcherOf(connection) ?? watcherOf(session.pool),
    session,
    (execution) => {
      session.passWaitTo(execution)
      if (execution.rejection) session.interrupt(execution.recorder)
      rollBackIfStopped(execution, session, () => connection.query('ROLLBACK', ignore))
    },
  )
  return session
}

/** For Kysely, which hides its pool. A connection is left alone until a statement is handed to it. */
export function tapMysql2Prototypes(): void {
  const mysql2 = loadMysql2()
  const pools = ownerOf(mysql2?.Pool.prototype, 'getConnection')
  const connections = ownerOf(mysql2?.Connection.prototype, 'addCommand')
  if (!pools || !connections) return
  wrap(
    pools,
    'getConnection',
    (getConnection) =>
      function (this: Pool, callback: Method) {
        const execution = takeHandoff()
        const ask = (answer: Method) => getConnection.call(this, answer)
        return execution ? queue(this, execution, ask, callback) : ask(callback)
      },
  )
  wrap(
    connections,
    'addCommand',
    (addCommand) =>
      function (this: Connection, command) {
        const { execution } = handoff
        if (!execution || isTapped(this) || !isMysql2Connection(this)) {
          return addCommand.call(this, command)
        }
        const { pool } = sessionOf(this)
        if (pool)
          execution.recorder.pools.add(pool as Pool, readMysql2Pool, execution.caller.source)
        return this.addCommand(command)
      },
  )
}

const queued = new WeakSet<Method>()

function queue(pool: Pool, execution: Execution, ask: (answer: Method) => void, answer: Method) {
  if (execution.ended) return process.nextTick(answer, withdrawn())
  execution.pool = pool
  execution.recorder.pools.add(pool, readMysql2Pool, execution.caller.source)
  const withdraw = () => {
    if (removeFrom(pool._connectionQueue, answer)) answer(execution.rejection?.error ?? withdrawn())
  }
  execution.withdraw = withdraw
  queued.add(answer)
  ask(answer)
}

/** The pool's own `query` and `execute`, which send their statement once they have a connection. */
function forQuery(
  pool: Pool,
  execution: Execution,
  ask: (answer: Method) => void,
  callback: Method,
) {
  const refuse = () => callback(execution.rejection?.error ?? withdrawn())
  if (execution.ended) return process.nextTick(refuse)
  queue(pool, execution, ask, (error, connection) => {
    if (error) {
      execution.fail(error)
      return callback(error)
    }
    tapMysql2Connection(connection)
    if (!execution.ended) return send(execution, CLOSED, () => callback(error, connection))
    connection.release()
    refuse()
  })
}

/** A watched pool's `getConnection`: signals end the wait, and its first statement accounts for it. */
function connectWatched(pool: Pool, ask: (answer: Method) => void, callback: Method): void {
  const recorder = watcherOf(pool) as Recorder
  const wait = recorder.beginWait(undefined, mysql, recorder.caller('mysql2', undefined, ''))
  const answer = trackCallback(wait, callback)
  if (wait.ended) return
  queue(pool, wait, ask, (error, connection) => {
    if (!error && wait.ended) return connection.release()
    if (!error) {
      tapMysql2Connection(connection)
      sessionOf(connection).waitedMs = recorder.dropWait(wait)
    }
    answer(error, connection)
  })
}

function wrapStatements(
  target: object,
  watcher: () => Recorder | undefined,
  session?: Session,
  sent?: (execution: Execution) => void,
): void {
  const record = (original: Method): Method =>
    function (...args) {
      const [first, second] = args
      const sql = typeof first === 'string' ? first : first?.sql
      if (handoff.execution?.matches(sql)) return original.apply(this, args)
      const recorder = watcher()
      if (!recorder || typeof sql !== 'string')
        return handOver(undefined, () => original.apply(this, args))
      const given = second === undefined || typeof second === 'function' ? first.values : second
      const execution = recorder.begin(
        sql,
        parameters(sql, given),
        mysql,
        session ? recorder.callerOn(session, 'mysql2') : recorder.caller('mysql2'),
      )
      const tracked = args.map((arg) =>
        typeof arg === 'function' ? trackCallback(execution, arg) : arg,
      )
      try {
        // mysql2 returns its command even for a stopped statement. The taps below keep it unsent.
        return send(execution, CLOSED, () => original.apply(this, tracked))
      } catch (error) {
        execution.fail(error)
        throw error
      } finally {
        if (execution.session === CLOSED) execution.fail(new Error('The connection is closed.'))
        sent?.(execution)
      }
    }
  wrap(target, 'query', record)
  wrap(target, 'execute', record)
}

/** mysql2 takes a lone value without an array, and an object for `:name` placeholders. */
function parameters(sql: string, given: unknown): Parameters | undefined {
  if (given === undefined || given === null || Array.isArray(given)) return given ?? undefined
  return isPlainObject(given) && !sql.includes('?') ? given : [given]
}
