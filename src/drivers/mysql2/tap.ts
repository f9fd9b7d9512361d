import { hook, safely } from '../../base/hook.js'
import { shared } from '../../base/shared.js'
import { ignore, type Method, wrap } from '../../base/wrap.js'
import type { Connection } from '../../core/life/connection.js'
import type { CancelRequest, Parent } from '../../core/life/driver.js'
import type { Execution } from '../../core/life/execution.js'
import type { Zone } from '../../core/life/explainer.js'
import type { Facts } from '../../core/life/facts.js'
import type { Decoder } from '../../sql/fill.js'
import { handoff } from '../handoff.js'
import { MysqlDriver } from '../mysql/driver.js'
import { withdrawn } from '../track.js'
import { watcherOf } from '../watchers.js'
import {
  abandonClient,
  type Client,
  type Command,
  isKnownClient,
  isStatement,
  type Pool,
  sideOpenerOf,
  sightOf,
} from './internals.js'
import { Mysql2Stream } from './stream.js'
import { decoderOf } from './values.js'

const taps = shared('mysql2.taps', () => new WeakMap<Client, Mysql2Tap>())

const hasEnded = (made: Pool | Client): boolean =>
  '_closed' in made ? made._closed : made._closing

export const isTapped = (client: Client): boolean => taps.has(client)

/** Taps a connection, if it can. It behaves as before until a statement is handed to it. */
export function connectionOf(client: object): Connection | undefined {
  let tap = taps.get(client as Client)
  if (!tap && isKnownClient(client)) {
    tap = new Mysql2Tap(client)
    taps.set(client, tap)
  }
  return tap?.connection
}

function tapRelease(pool: object): void {
  wrap(pool, 'releaseConnection', (release) => (client: Client) => {
    const tap = client._pool ? taps.get(client) : undefined
    if (tap) tap.giveBack(() => release.call(pool, client))
    else release.call(pool, client)
  })
}

/** Follows statements through `addCommand`, which every way of sending one ends in. */
class Mysql2Tap extends MysqlDriver {
  readonly streamsAhead = true
  readonly pool: object | undefined
  #decoder: Decoder | undefined
  readonly #client: Client
  readonly #parked: (() => void)[] = []
  /** The statements that mysql2 has taken and not answered. */
  readonly #open = new Set<Execution>()
  readonly #streams = new Map<Facts, Mysql2Stream>()

  constructor(client: Client) {
    super()
    const { connection } = this
    this.#client = client
    this.pool = client._pool ?? undefined
    wrap(client, 'addCommand', (addCommand) => (command: Command) => {
      const { execution } = handoff
      if (execution && isStatement(command)) this.#claim(execution, command)
      else if (this.#isUnseen(command)) connection.sendsUnseen()
      if (!connection.held) return addCommand.call(client, command)
      this.#parked.push(() => client.addCommand(command))
      return command
    })
    if (this.pool) tapRelease(this.pool)
    client.stream.once(
      'close',
      safely(() => this.#lost()),
    )
  }

  get backendPid(): number | undefined {
    return this.#client.threadId ?? undefined
  }

  get zone(): Zone {
    const { timezone = 'local' } = this.#client.config
    return { timeZone: timezone === 'local' ? undefined : timezone }
  }

  parent(): Parent {
    return { made: this.pool ?? this.#client, login: this.login, hasEnded }
  }

  protected get config() {
    return this.#client.config
  }

  protected get localPort(): number | undefined {
    return this.#client.stream.localPort
  }

  protected opener() {
    return sideOpenerOf(this.#client)
  }

  protected expectEnd(): void {
    this.#client.on('error', ignore)
    // A paused socket would not hear of it.
    for (const stream of this.#streams.values()) stream.dropRows()
  }

  isCrowded(): boolean {
    return Boolean(this.#client.config.pipelining) && this.#client._commands.length > 0
  }

  override cancel(request: CancelRequest): Promise<void> {
    // The server's answer waits behind all the rows that it has sent, however slowly they are read.
    if (request.subject.text.effect === 'read') this.#streams.get(request.subject)?.dropRows()
    return super.cancel(request)
  }

  onHold(): void {
    const client = this.#client
    while (!this.isCrowded() && client._commands.length > 0) {
      const command = client._commands.shift() as Command
      this.#parked.push(() => client.addCommand(command))
    }
  }

  onResume(): void {
    for (const resume of this.#parked.splice(0)) resume()
  }

  close(): void {
    this.expectEnd()
    this.#client._removeFromPool?.()
    this.#client.stream.destroy()
  }

  abandon(): void {
    if (!this.#client._pool) {
      this.close()
      return
    }
    this.expectEnd()
    abandonClient(this.#client, this.#client._pool)
    this.#lost()
  }

  /** Gives the connection back to its pool, through `release`, once no cancel can reach it. */
  giveBack(release: () => void): void {
    if (this.connection.held) {
      this.#parked.push(() => this.giveBack(release))
      return
    }
    this.connection.returnToPool()
    // Closing takes it out of the pool, which then serves its next request.
    if (this.#client._pool && !this.connection.closed) release()
  }

  /** A stream hears nothing when its connection dies, and after `destroy()` nor does anything else. */
  #lost(): void {
    const error = new Error('The connection was lost.')
    this.connection.endTransaction()
    // The pool has dropped it.
    this.connection.borrower?.ended()
    for (const execution of this.#open) execution.failed(error)
    for (const stream of this.#streams.values()) stream.lost(error, this.connection.closed)
    this.#open.clear()
  }

  /** What a watched connection's caller sends past the tap: a prepared statement, or a new user. */
  #isUnseen(command: Command): boolean {
    if (this.connection.settingUp || Object.hasOwn(command, 'start')) return false
    const changesSession = isStatement(command) || 'currentConfig' in command
    return changesSession && (watcherOf(this.pool) ?? watcherOf(this.#client)) !== undefined
  }

  #claim(execution: Execution, command: Command): void {
    const { connection } = this
    handoff.execution = undefined
    this.#open.add(execution)
    if ('values' in command && !('parameters' in command)) {
      this.#decoder ??= decoderOf(this.#client)
      execution.decodedBy(this.#decoder)
    }
    const { start, onResult } = command
    const starting =
      (original: Method): Method =>
      (...args) => {
        // mysql2 skips a command that starts nothing.
        if (execution.ended) return null
        execution.sent(connection)
        return original.apply(command, args)
      }
    command.start = hook(start, starting, execution)
    execution.takenBy(sightOf(this.#client))

    let answered = false
    const answer = (...args: unknown[]) => {
      if (answered) return
      answered = true
      this.#open.delete(execution)
      if (onResult) onResult.apply(command, args)
      else command.emit('error', args[0])
    }
    const refuse = () => process.nextTick(answer, execution.errorForDriver(withdrawn()))
    execution.queuedOn(connection, refuse)
    if (execution.ended) refuse()
    // A pipelined command may be on the wire before its turn.
    else if (this.#client.config.pipelining) execution.sent(connection)

    if (!onResult) this.#followStream(execution, command)
    else {
      const ending =
        (original: Method): Method =>
        (error, result, ...rest) => {
          if (error) execution.failed(error)
          else this.answer(execution, result, result?.serverStatus)
          execution.whenSafe(() => original(error, result, ...rest))
        }
      command.onResult = hook(answer, ending, execution)
    }
  }

  #followStream(execution: Execution, command: Command): void {
    const ended = () => {
      this.#streams.delete(execution)
      this.#open.delete(execution)
    }
    this.#streams.set(execution, new Mysql2Stream(execution, command, this.#client, ended))
  }
}
