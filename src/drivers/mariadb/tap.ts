import type { Execution } from '../../core/life/execution.js'
import { Session } from '../../core/life/session.js'
import type { PoolReader } from '../../core/pools.js'
import { shared } from '../../core/shared.js'
import { mysql } from '../../sql/mysql.js'
import { hasMethod } from '../../sql/values.js'
import { takeHandoff } from '../handoff.js'
import { MysqlSession } from '../mysql/driver.js'
import { tapPoolEvents } from '../set-up.js'
import { withdrawn } from '../track.js'
import { ignore, type Method, wrap } from '../wrap.js'
import {
  type Connection,
  isMariadbConnection,
  type Pool,
  type Request,
  sideOpenerOf,
} from './internals.js'

const { sessions, waiting, pools } = shared('mariadb', () => ({
  /** By `info`, which the promise API's connections share with the ones inside them. */
  sessions: new WeakMap<object, MariadbSession>(),
  /** The statements that wait for a pool, by the options that they were sent with. */
  waiting: new WeakMap<object, Execution>(),
  pools: new WeakSet<Pool>(),
}))
const UNREACHABLE = new Session('this release of the mariadb connector is not known to sql-monitor')

export const readMariadbPool: PoolReader<Pool> = (pool) =>
  pool.closed
    ? undefined
    : {
        total: pool.totalConnections(),
        idle: pool.idleConnections(),
        waiting: pool.taskQueueSize(),
      }

/** Taps the pool of Prisma's MariaDB adapter. */
export function tapMariadbPool(pool: Pool): void {
  if (pools.has(pool)) return
  pools.add(pool)
  let reachable = true
  pool.prependListener('acquire', (connection: Connection) => {
    reachable = isMariadbConnection(connection)
    if (!reachable) return
    const session = sessions.get(connection.info) ?? new MariadbSession(connection, pool)
    sessions.set(connection.info, session)
    session.lease = undefined
  })
  tapPoolEvents(pool, (shown) => sessions.get((shown as Connection).info))
  const enter = () => {
    const execution = takeHandoff()
    if (!execution) return undefined
    execution.pool = pool
    execution.recorder.pools.add(pool, readMariadbPool, execution.caller.source)
    return execution
  }
  const statement = (original: Method): Method =>
    function (options, ...rest) {
      const execution = enter()
      if (execution && reachable && typeof options === 'object') waiting.set(options, execution)
      else execution?.run(UNREACHABLE)
      return original.call(this, options, ...rest)
    }
  wrap(pool, 'query', statement)
  wrap(pool, 'execute', statement)
  wrap(pool, 'getConnection', (getConnection) => async () => {
    const wait = enter()
    const connection = await getConnection.call(pool)
    if (wait?.ended) {
      await connection.release()
      throw withdrawn()
    }
    const session = sessions.get(connection.info)
    if (session) wait?.granted?.(session)
    return connection
  })
}

/**
 * The connector writes a statement at once, even behind a running one, where a cancel could hit it.
 * So a connection's statements wait here for their turn, which the server would make them do anyway.
 */
class MariadbSession extends MysqlSession {
  readonly #connection: Connection
  readonly #turns: (() => void)[] = []
  #busy = false
  #holds = 0

  constructor(connection: Connection, pool: Pool) {
    super()
    this.#connection = connection
    this.pool = pool
    const queued = (original: Method) => (request: Request, resolve: Method, reject: Method) =>
      this.#enqueue(request, resolve, reject, (...args) =>
        original.call(connection, request, ...args),
      )
    wrap(connection, 'query', queued)
    wrap(connection, 'prepareExecute', queued)
    if (hasMethod(connection, 'release')) {
      wrap(connection, 'release', (release) => (...args) => {
        this.returnToPool()
        return release.apply(connection, args)
      })
    }
    connection.once('end', () => this.endTransaction())
  }

  override get backendPid(): number {
    return this.#connection.threadId
  }

  protected get config() {
    return this.#connection.opts
  }

  protected get localPort(): number | undefined {
    return this.#connection.socket?.localPort
  }

  protected opener() {
    return sideOpenerOf(this.#connection)
  }

  protected muffle(): void {
    this.#connection.on('error', ignore)
  }

  override hold(): void {
    this.#holds++
  }

  override release(): void {
    this.#holds--
    this.#advance()
  }

  override close(): void {
    this.#connection.fatalError(new Error('sql-monitor closed the connection.'), true)
  }

  #advance(): void {
    while (!this.#busy && this.#holds === 0 && this.#turns.length > 0) this.#turns.shift()?.()
  }

  #executionFor({ sql, opts }: Request): Execution | undefined {
    const announced = takeHandoff() ?? (opts && waiting.get(opts))
    if (announced || !this.lease) return announced
    const { recorder, caller } = this.lease
    const sender = this.settingUp > 0 ? recorder.callerOn(this, caller.source) : caller
    const execution = recorder.begin(sql, undefined, mysql, sender)
    this.passWaitTo(execution)
    return execution
  }

  #enqueue(request: Request, resolve: Method, reject: Method, send: Method): void {
    const execution = this.#executionFor(request)
    const refuse = (error?: unknown) =>
      reject(execution?.rejection && !execution.reject ? execution.rejection.error : error)
    if (execution?.ended) {
      this.interrupt(execution.recorder)
      refuse(withdrawn())
      return
    }
    const done = (answer: () => void) => {
      this.#busy = false
      if (execution) execution.deliver(answer)
      else answer()
      this.#advance()
    }
    const failed = (error: unknown) => {
      execution?.fail(error)
      done(() => refuse(error))
    }
    const turn = () => {
      this.#busy = true
      execution?.run(this)
      try {
        send((result: unknown) => {
          if (execution) this.succeed(execution, result, this.#connection.info.status)
          done(() => resolve(result))
        }, failed)
      } catch (error) {
        failed(error)
      }
    }
    if (execution) {
      execution.session = this
      const withdraw = () => {
        this.#turns.splice(this.#turns.indexOf(turn), 1)
        refuse(withdrawn())
      }
      execution.withdraw = withdraw
    }
    this.#turns.push(turn)
    this.#advance()
  }
}
