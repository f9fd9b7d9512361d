import { around, attempt, safely } from '../../base/hook.js'
import { shared } from '../../base/shared.js'
import { wrap } from '../../base/wrap.js'
import type { Borrower } from '../../core/life/connection.js'
import { Connection } from '../../core/life/connection.js'
import type { Execution } from '../../core/life/execution.js'
import { Recorder } from '../../core/recording/recorder.js'
import { handoff, send } from '../../drivers/handoff.js'
import { librariesOf } from '../../drivers/known/libraries.js'
import { isRolledBack, track, withdrawn } from '../../drivers/track.js'
import type { Dialect } from '../../sql/dialect.js'
import { noteTappedCopy } from './copies.js'
import { driverBehind, untappedWarning } from './fallback.js'
import {
  type CompiledQuery,
  isBuiltIn,
  isPostgresJs,
  type KyselyConnection,
  operationOf,
  type Provide,
  type QueryResult,
  rowsOf,
} from './interfaces.js'
import { trackStream } from './stream.js'
import { throughPrisma } from './through-prisma.js'

/** One Kysely instance's database. */
export interface Database {
  readonly dialect: Dialect
  /** Lends a connection without recording anything. */
  readonly provide: Provide
}

// Some dialects make a connection for each statement. A WeakMap would carry each into V8's old generation.
const LINK = shared('kysely.link', () => Symbol('sql-monitor.link'))
const ofFrozen = shared('kysely.frozen-links', () => new WeakMap<KyselyConnection, Link>())

/** The queries that the executor's tap has recorded and then lost sight of. They must not count twice. */
export const escapedQueries = shared('kysely.escaped', () => new WeakSet<CompiledQuery>())

export const knownLink = (connection: KyselyConnection): Link | undefined =>
  Object.hasOwn(connection, LINK) ? Reflect.get(connection, LINK) : ofFrozen.get(connection)

export function linkTo(connection: KyselyConnection, database: Database): Link {
  let link = knownLink(connection)
  if (!link) {
    link = new Link(connection, database)
    if (!Reflect.defineProperty(connection, LINK, { value: link })) ofFrozen.set(connection, link)
  }
  return link
}

/** Sends statements through one of Kysely's connections, whatever driver is behind it. */
export class Link {
  readonly connection: KyselyConnection
  /** Records what is sent straight to the connection, as Kysely does with `begin` and `commit`. */
  #lessee: Recorder | undefined = undefined
  readonly #dialect: Dialect
  /** Stands in where no driver's tap takes a statement. */
  readonly #fallback: Connection
  /** The driver's own connection, once its tap has taken a statement. */
  #tapped: Connection | undefined
  #borrower: Borrower | undefined
  /** Hears that the lessee's COMMIT or ROLLBACK is on its way. */
  #onEnding: (() => void) | undefined
  readonly #postgresJs: boolean
  #reached = false
  #prepared: boolean

  constructor(connection: KyselyConnection, { dialect, provide }: Database) {
    this.connection = connection
    this.#dialect = dialect
    // Kysely's own connections can tell their id when it is needed. Others must be asked while idle.
    const builtIn = isBuiltIn(connection)
    this.#postgresJs = !builtIn && isPostgresJs(connection)
    this.#prepared = builtIn || this.#postgresJs || !connection.collectSessionInfo
    this.#fallback = new Connection(driverBehind(connection, dialect, provide))
    if (!builtIn) for (const each of librariesOf(dialect)) each.tapBehindDialect?.()
  }

  /** Starts to record for the monitor of `wait`, which has got this connection. Returns a function that stops. */
  lease(wait: Execution, onEnding?: () => void): () => void {
    const previous = this.#lessee
    this.#onEnding = onEnding
    this.#lessee = Recorder.of(wait)
    if (!previous) {
      this.#fallback.returnToPool()
      this.#tapped = wait.lent ?? this.#tapped
      this.#borrower = wait.owner.holders.lend(wait)
      this.#borrower.has(this.#tapped ?? this.#fallback)
    }
    wait.granted(this.#fallback)
    this.#tap()
    return () => {
      this.#lessee = previous
      this.#onEnding = undefined
      this.#fallback.takeWait()
      if (previous) return
      this.#fallback.endTransaction()
      this.#borrower?.ended()
      this.#borrower = undefined
    }
  }

  execute(execution: Execution, call: () => Promise<QueryResult>): Promise<QueryResult> {
    const forwarded = throughPrisma(this.connection, execution, call)
    if (forwarded) return endingWith(forwarded, execution)
    this.#announce(execution)
    if (execution.ended) return Promise.reject(withdrawn())
    if (!this.#prepared) return this.#prepareAndExecute(execution, call)
    const result = this.#send(execution, call)
    this.#warnIfUntapped(execution)
    return this.#owns(execution) ? endingWith(result, execution) : result
  }

  #send<Result>(execution: Execution, call: () => Promise<Result>): Promise<Result> {
    execution.takeWaitOf(this.#fallback)
    if (!this.#lessee) this.#fallback.returnToPool()
    // That dialect reserves a connection for each statement, which its driver takes for the application's wish.
    if (!this.#lessee && this.#postgresJs) execution.borrows()
    const result = send(execution, this.#fallback, call)
    if (this.#owns(execution)) return result
    this.#reached = true
    const learn = () => {
      this.#tapped = execution.connection ?? this.#tapped
      if (execution.connection) this.#borrower?.has(execution.connection, execution)
    }
    learn()
    // Postgres.js tells its connection only when it sends the statement.
    if (!this.#tapped) result.then(safely(learn, execution), safely(learn, execution))
    return result
  }

  /** Whether this link, rather than a driver's tap, has to say when the statement ends. */
  #owns(execution: Execution): boolean {
    return execution.connection === this.#fallback
  }

  /** A connection that is held must hear of a statement that was stopped, and may refuse a COMMIT. */
  #announce(execution: Execution): void {
    if (this.#lessee) execution.meantFor(this.#tapped ?? this.#fallback)
  }

  #warnIfUntapped({ owner }: Execution): void {
    const warning = this.#reached ? undefined : untappedWarning(this.connection, this.#dialect)
    if (warning) owner.warn(warning)
  }

  async #prepare(): Promise<void> {
    this.#prepared = true
    // Without the id a cancel will fail and say why; the statement itself can still run.
    await this.connection.collectSessionInfo?.().catch(() => {})
  }

  async #prepareAndExecute(execution: Execution, call: () => Promise<QueryResult>) {
    await this.#prepare()
    return around(call, (original) => this.execute(execution, original), execution)
  }

  #tap(): void {
    const { connection } = this
    const begin = (query: CompiledQuery) => {
      const recorder = handoff.execution === undefined ? this.#lessee : undefined
      if (!recorder || recorder.closed || escapedQueries.has(query)) return undefined
      noteTappedCopy(query.queryId)
      const caller = recorder.caller('kysely', operationOf(query))
      const execution = recorder.begin(query.sql, query.parameters, this.#dialect, caller)
      const { effect } = execution.text
      if (effect === 'commit' || effect === 'rollback') this.#onEnding?.()
      if (execution.ended) this.#announce(execution)
      return execution
    }
    wrap(connection, 'executeQuery', (executeQuery) => (query: CompiledQuery, ...rest) => {
      if (isRolledBack(this.#tapped, query.sql)) return Promise.resolve({ rows: [] })
      const execution = begin(query)
      const call = () => executeQuery.call(connection, query, ...rest)
      if (!execution) return call()
      return track(execution, () => this.execute(execution, call))
    })
    wrap(connection, 'streamQuery', (streamQuery) => (query: CompiledQuery, ...rest) => {
      const open = () => streamQuery.call(connection, query, ...rest)
      if (handoff.execution !== undefined || !this.#lessee) return open()
      return trackStream(() => {
        const execution = attempt(() => begin(query))
        return { execution, chunks: execution ? this.stream(execution, open) : open() }
      })
    })
  }

  async *stream(execution: Execution, open: () => AsyncIterableIterator<QueryResult>) {
    if (!this.#prepared) await this.#prepare()
    attempt(() => this.#announce(execution), execution)
    if (execution.ended) throw withdrawn()
    let chunks: AsyncIterableIterator<QueryResult> | undefined
    try {
      // A stream sends its statement when it is first read.
      const first = () => {
        chunks = open()
        return chunks.next()
      }
      let step = await around(first, (call) => this.#send(execution, call), execution)
      // Not before: Kysely refuses a stream that has no `cursor` without reaching the driver.
      attempt(() => this.#warnIfUntapped(execution), execution)
      while (!step.done && chunks) {
        if (this.#owns(execution)) execution.receivedRows(rowsOf(step.value) ?? 0)
        yield step.value
        step = await chunks.next()
      }
    } catch (error) {
      execution.failed(error)
      throw error
    } finally {
      await chunks?.return?.()
      if (this.#owns(execution)) execution.answered()
      await execution.safe()
    }
  }
}

/** Ends a statement that no driver's tap follows. */
const endingWith = (result: Promise<QueryResult>, execution: Execution): Promise<QueryResult> =>
  result.then(
    (value) => {
      execution.answered(rowsOf(value))
      return new Promise((resolve) => execution.whenSafe(() => resolve(value)))
    },
    (error) => {
      execution.failed(error)
      return new Promise((_, reject) => execution.whenSafe(() => reject(error)))
    },
  )
