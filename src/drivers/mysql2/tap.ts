import { errorMonitor } from 'node:events'
import type { Execution } from '../../core/life/execution.js'
import type { CancelRequest, Zone } from '../../core/life/session.js'
import { shared } from '../../core/shared.js'
import type { Decoder } from '../../sql/fill.js'
import { hasMethod, isDate } from '../../sql/values.js'
import { handoff } from '../handoff.js'
import { MysqlSession } from '../mysql/driver.js'
import { withdrawn } from '../track.js'
import { watcherOf } from '../watchers.js'
import { ignore, type Method, wrap } from '../wrap.js'
import { type Command, type Connection, isStatement, sideOpenerOf } from './internals.js'

const sessions = shared('mysql2.sessions', () => new WeakMap<Connection, Mysql2Session>())

export const isTapped = (connection: Connection): boolean => sessions.has(connection)

/** Taps a connection. It behaves as before until a statement is handed to it. */
export function sessionOf(connection: Connection): Mysql2Session {
  let session = sessions.get(connection)
  if (!session) {
    session = new Mysql2Session(connection)
    sessions.set(connection, session)
  }
  return session
}

function tapRelease(pool: object): void {
  wrap(pool, 'releaseConnection', (release) => (connection: Connection) => {
    const session = connection._pool ? sessions.get(connection) : undefined
    if (session) session.giveBack(() => release.call(pool, connection))
    else release.call(pool, connection)
  })
}

/** `query` writes an object as its `toString()`, where `execute` sends JSON. */
const asQueryWrites: Decoder = (value, index) => {
  if (value instanceof Set || Array.isArray(value)) {
    return { value: Array.from(value, (item) => asQueryWrites(item, index).value) }
  }
  const hasLiteral = isDate(value) || ArrayBuffer.isView(value) || hasMethod(value, 'toSqlString')
  return {
    value: typeof value === 'object' && value !== null && !hasLiteral ? String(value) : value,
  }
}

/** Follows statements through `addCommand`, which every way of sending one ends in. */
export class Mysql2Session extends MysqlSession {
  override streamsAhead = true
  readonly #connection: Connection
  #holds = 0
  #parked: (() => void)[] = []
  /** The statements that mysql2 has taken and not answered. */
  readonly #open = new Set<Execution>()
  /** Each stream, with a function that drops the rest of its rows. */
  readonly #streams = new Map<Execution, () => void>()

  constructor(connection: Connection) {
    super()
    this.#connection = connection
    this.pool = connection._pool ?? undefined
    wrap(connection, 'addCommand', (addCommand) => (command: Command) => {
      const { execution } = handoff
      if (execution && isStatement(command)) this.#claim(execution, command)
      else if (this.#isUnseen(command)) this.loan.ranUnseen()
      if (this.#holds === 0) return addCommand.call(connection, command)
      this.#parked.push(() => connection.addCommand(command))
      return command
    })
    if (this.pool) tapRelease(this.pool)
    connection.stream.once('close', () => {
      this.endTransaction()
      // A stream hears nothing when its connection dies, and after `destroy()` nor does anything else.
      for (const execution of this.#open) execution.fail(new Error('The connection was lost.'))
      this.#open.clear()
    })
  }

  /** Gives the connection back to its pool, through `release`, once no cancel can reach it. */
  giveBack(release: () => void): void {
    if (this.#holds > 0) {
      this.#parked.push(() => this.giveBack(release))
      return
    }
    this.returnToPool()
    // Closing has taken it out of the pool, which has served its next request.
    if (this.#connection._pool) release()
  }

  override get backendPid(): number | undefined {
    return this.#connection.threadId ?? undefined
  }

  protected get config() {
    return this.#connection.config
  }

  override get zone(): Zone {
    const { timezone = 'local' } = this.#connection.config
    return { timeZone: timezone === 'local' ? undefined : timezone }
  }

  protected get localPort(): number | undefined {
    return this.#connection.stream.localPort
  }

  protected opener() {
    return sideOpenerOf(this.#connection)
  }

  protected muffle(): void {
    this.#connection.on('error', ignore)
  }

  override isCrowded(): boolean {
    return Boolean(this.#connection.config.pipelining) && this.#connection._commands.length > 0
  }

  override cancel(request: CancelRequest): Promise<void> {
    // The server's answer waits behind all the rows that it has sent, however slowly they are read.
    if (request.execution.text.effect === 'read') this.#streams.get(request.execution)?.()
    return super.cancel(request)
  }

  override hold(): void {
    const connection = this.#connection
    this.#holds++
    while (!this.isCrowded() && connection._commands.length > 0) {
      const command = connection._commands.shift() as Command
      this.#parked.push(() => connection.addCommand(command))
    }
  }

  override release(): void {
    if (--this.#holds === 0) for (const resume of this.#parked.splice(0)) resume()
  }

  override close(): void {
    this.muffle()
    this.#connection._removeFromPool?.()
    this.#connection.stream.destroy()
  }

  /** What a watched connection's caller sends past the tap: a prepared statement, or a new user. */
  #isUnseen(command: Command): boolean {
    if (this.settingUp > 0 || Object.hasOwn(command, 'start')) return false
    const changesSession = isStatement(command) || 'currentConfig' in command
    return changesSession && (watcherOf(this.pool) ?? watcherOf(this.#connection)) !== undefined
  }

  #claim(execution: Execution, command: Command): void {
    this.#open.add(execution)
    handoff.execution = undefined
    execution.session = this
    if ('values' in command && !('parameters' in command)) execution.decode ??= asQueryWrites
    const { start, onResult } = command
    const starting: Method = (...args) => {
      // mysql2 skips a command that starts nothing.
      if (execution.ended) return null
      execution.run(this)
      return start.apply(command, args)
    }
    command.start = starting

    let answered = false
    const answer = (...args: unknown[]) => {
      if (answered) return
      answered = true
      this.#open.delete(execution)
      if (onResult) onResult.apply(command, args)
      else command.emit('error', args[0])
    }
    const refuse = () => process.nextTick(answer, execution.rejection?.error ?? withdrawn())
    if (execution.ended) refuse()
    // A pipelined command may be on the wire before its turn.
    else if (this.#connection.config.pipelining) execution.run(this)
    else execution.withdraw = refuse

    if (!onResult) this.#followStream(execution, command)
    else {
      const ending: Method = (error, result, ...rest) => {
        if (error) execution.fail(error)
        else this.succeed(execution, result, result?.serverStatus)
        execution.deliver(() => answer(error, result, ...rest))
      }
      command.onResult = ending
    }
  }

  #followStream(execution: Execution, command: Command): void {
    let dropping = false
    this.#streams.set(execution, () => {
      dropping = true
      command.removeAllListeners('result').on('error', ignore)
      this.#connection.resume()
    })
    command.on('result', () => {
      execution.rows = (execution.rows ?? 0) + 1
    })
    command.on(errorMonitor, (error) => execution.fail(error))
    command.prependOnceListener('end', () => {
      this.#streams.delete(execution)
      this.#open.delete(execution)
      if (dropping && execution.stopping && !execution.ended) {
        // Rows are missing, so the reader must not take this for the end.
        execution.stopping.stopped = true
        command.emit('error', withdrawn())
      }
      execution.succeed()
    })
  }
}
