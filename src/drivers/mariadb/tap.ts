import { attempt, safely } from '../../base/hook.js'
import { shared } from '../../base/shared.js'
import { ignore, type Method, wrap } from '../../base/wrap.js'
import type { Parent } from '../../core/life/driver.js'
import type { Execution } from '../../core/life/execution.js'
import { Recorder } from '../../core/recording/recorder.js'
import { mysql } from '../../sql/mysql.js'
import { takeHandoff } from '../handoff.js'
import { MysqlDriver } from '../mysql/driver.js'
import { withdrawn } from '../track.js'
import {
  abandonClient,
  type Client,
  closeClient,
  type Pool,
  type Request,
  sideOpenerOf,
} from './internals.js'

/** The statements that wait for a pool, by the options that they were sent with. */
export const waiting = shared('mariadb.waiting', () => new WeakMap<object, Execution>())

const hasEnded = ({ closed }: Pool): boolean => closed

/**
 * The connector writes a statement at once, even behind a running one, where a cancel could hit it.
 * So a connection's statements wait here for their turn, which the server would make them do anyway.
 */
export class MariadbTap extends MysqlDriver {
  readonly pool: Pool
  readonly #client: Client
  readonly #turns: (() => void)[] = []
  #busy = false

  constructor(client: Client, pool: Pool) {
    super()
    this.#client = client
    this.pool = pool
    const queued = (original: Method) => (request: Request, resolve: Method, reject: Method) =>
      this.#enqueue(request, resolve, reject, (...args) => original.call(client, request, ...args))
    wrap(client, 'query', queued)
    wrap(client, 'prepareExecute', queued)
    wrap(client, 'release', (release) => (...args) => {
      this.connection.returnToPool()
      return release.apply(client, args)
    })
    client.once(
      'end',
      safely(() => this.connection.endTransaction()),
    )
  }

  get backendPid(): number {
    return this.#client.info.threadId
  }

  parent(): Parent {
    return { made: this.pool, login: this.login, hasEnded }
  }

  protected get config() {
    return this.#client.opts
  }

  protected get localPort(): number | undefined {
    return this.#client.socket?.localPort
  }

  protected opener() {
    return sideOpenerOf(this.#client)
  }

  protected expectEnd(): void {
    this.#client.on('error', ignore)
  }

  onResume(): void {
    this.#advance()
  }

  close(): void {
    closeClient(this.#client)
  }

  abandon(): void {
    abandonClient(this.#client, this.pool)
  }

  evict(): void {
    this.#client.release(ignore)
  }

  #advance(): void {
    while (!this.#busy && !this.connection.held && this.#turns.length > 0) this.#turns.shift()?.()
  }

  #executionFor({ sql, opts }: Request): Execution | undefined {
    const { connection } = this
    const announced = takeHandoff() ?? (opts && waiting.get(opts))
    const { borrower } = connection
    if (announced || !borrower?.claimsStatements) return announced
    const { caller } = borrower
    const recorder = Recorder.of(borrower)
    const sender = connection.settingUp ? recorder.callerOn(connection, caller.source) : caller
    const execution = recorder.begin(sql, undefined, mysql, sender)
    execution.takeWaitOf(connection)
    return execution
  }

  #enqueue(request: Request, resolve: Method, reject: Method, send: Method): void {
    const execution = this.#executionFor(request)
    const refuse = (error: unknown) => reject(execution ? execution.errorForDriver(error) : error)
    const done = (answer: () => void) => {
      this.#busy = false
      if (execution) execution.whenSafe(answer)
      else answer()
      this.#advance()
    }
    const failed = (error: unknown) => {
      attempt(() => execution?.failed(error), execution)
      done(() => refuse(error))
    }
    const turn = () => {
      this.#busy = true
      attempt(() => execution?.sent(this.connection), execution)
      try {
        send((result: unknown) => {
          if (execution)
            attempt(() => this.answer(execution, result, this.#client.info.status), execution)
          done(() => resolve(result))
        }, failed)
      } catch (error) {
        failed(error)
      }
    }
    execution?.queuedOn(this.connection, () => {
      this.#turns.splice(this.#turns.indexOf(turn), 1)
      refuse(withdrawn())
    })
    if (execution?.ended) refuse(withdrawn())
    else this.#turns.push(turn)
    this.#advance()
  }
}
