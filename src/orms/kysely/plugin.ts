import {
  ConnectionBuilder,
  DefaultQueryExecutor,
  Kysely,
  MysqlDriver,
  PostgresDriver,
  TransactionBuilder,
} from 'kysely'
import { type Site, SiteFinder } from '../../core/life/call-site.js'
import type { Execution } from '../../core/life/execution.js'
import { framesBelow } from '../../core/life/frames.js'
import { currentScope } from '../../core/life/scope.js'
import type { Recorder } from '../../core/recorder.js'
import { shared } from '../../core/shared.js'
import { handOver, takeHandoff } from '../../drivers/handoff.js'
import { tapMysql2Prototypes } from '../../drivers/mysql2/pool.js'
import { tapPgPrototypes } from '../../drivers/pg/pool.js'
import { acquiring } from '../../drivers/set-up.js'
import { type Tracking, track, withdrawn } from '../../drivers/track.js'
import { noteTakeover, recorderOf } from '../../drivers/watchers.js'
import { ignore, type Method, wrap } from '../../drivers/wrap.js'
import { noteTappedCopy } from './copies.js'
import {
  type CompiledQuery,
  type Compiler,
  dialectOf,
  type KyselyConnection,
  operationOf,
  type Provide,
} from './interfaces.js'
import { type Database, knownLink, linkTo } from './link.js'
import { StatementConnection } from './statement-connection.js'
import { trackStream } from './stream.js'

interface Executor extends Compiler {
  readonly plugins: readonly unknown[]
  readonly adapter: object
  provideConnection: Provide
  withoutPlugins(): Executor
}

type Consumer = (connection: KyselyConnection) => Promise<unknown>

const state = shared('kysely.plugin', () => ({
  /** What the `provideConnection` call that is about to be made is for. */
  purpose: undefined as Execution | 'transaction' | 'connection' | undefined,
  /** Resolves if the transaction that is about to be started fails to begin. */
  failure: undefined as Promise<void> | undefined,
  databases: new WeakMap<object, Database>(),
}))

/**
 * A plugin never sees SQL, errors or the connection, so the executor's methods are wrapped. They do
 * nothing more than before unless the executor's plugins hold a monitor.
 */
export function tapKysely(): void {
  const executor = DefaultQueryExecutor.prototype
  wrap(executor, 'executeQuery', wrapExecuteQuery)
  wrap(executor, 'stream', wrapStream)
  wrap(executor, 'provideConnection', wrapProvideConnection)
  const announce = (purpose: 'transaction' | 'connection') => (execute: Method) =>
    function (this: unknown, ...args: unknown[]) {
      return withPurpose(purpose, execute, this, ...args)
    }
  wrap(TransactionBuilder.prototype, 'execute', announce('transaction'))
  // Before 0.28 there is no ControlledTransactionBuilder to import, so it is found through its maker.
  if ('startTransaction' in Kysely.prototype) {
    wrap(
      Kysely.prototype,
      'startTransaction',
      (start) =>
        function (...args) {
          const builder = start.apply(this, args)
          wrap(Object.getPrototypeOf(builder), 'execute', (execute) =>
            releasingOnFailure(announce('transaction')(execute)),
          )
          return builder
        },
    )
  }
  wrap(ConnectionBuilder.prototype, 'execute', announce('connection'))
  wrap(PostgresDriver.prototype, 'acquireConnection', acquiring)
  wrap(MysqlDriver.prototype, 'acquireConnection', acquiring)
}

/** Early releases of Kysely 0.28 keep the connection of a `startTransaction()` whose BEGIN fails. */
const releasingOnFailure = (execute: Method): Method =>
  function (...args) {
    let release = ignore
    state.failure = new Promise<void>((resolve) => {
      release = resolve
    })
    try {
      return execute.apply(this, args).catch((error: unknown) => {
        release()
        throw error
      })
    } finally {
      state.failure = undefined
    }
  }

function withPurpose(
  purpose: typeof state.purpose,
  method: Method,
  self: unknown,
  ...args: unknown[]
) {
  state.purpose = purpose
  try {
    return method.apply(self, args)
  } finally {
    state.purpose = undefined
  }
}

function recorderIn({ plugins }: Executor): Recorder | undefined {
  let found: Recorder | undefined
  for (const plugin of plugins) {
    const recorder = recorderOf(plugin)
    if (recorder === undefined || recorder.closed) continue
    noteTakeover(found, recorder)
    found = recorder
  }
  return found
}

/** The first executor seen is not a transaction's, so it can lend connections of its own. */
function databaseOf(executor: Executor): Database {
  let database = state.databases.get(executor.adapter)
  if (!database) {
    database = { dialect: dialectOf(executor), provide: (use) => executor.provideConnection(use) }
    state.databases.set(executor.adapter, database)
    if (database.dialect.name === 'postgres') tapPgPrototypes()
    if (database.dialect.name === 'mysql') tapMysql2Prototypes()
  }
  return database
}

function begin(recorder: Recorder, executor: Executor, query: CompiledQuery, site?: Site | null) {
  const caller = recorder.caller('kysely', operationOf(query), site)
  return recorder.begin(query.sql, query.parameters, databaseOf(executor).dialect, caller)
}

/** Kysely's own signal rejects the caller while the server goes on, and so does the record. */
const withOwnSignal = (signal: AbortSignal | undefined): Tracking<unknown> => ({
  onError(execution, error) {
    if (!signal?.aborted) return execution.failed(error)
    if (!execution.connection) execution.dismiss('orm')
  },
})
const WITHOUT_SIGNAL = withOwnSignal(undefined)

/**
 * Kysely awaits each plugin for each result, which costs two points of its client CPU even if the plugin
 * does nothing. So a monitor that is the only plugin is left out, unless the executor has been changed.
 */
const runnerFor = (executor: Executor): Executor =>
  executor.plugins.length === 1 &&
  executor.provideConnection === (DefaultQueryExecutor.prototype.provideConnection as unknown)
    ? executor.withoutPlugins()
    : executor

const FRAMES_IN_SCOPE = 6
const sites = new SiteFinder()

/** Only the search for loops, in a scope, needs to know who called the site. */
const framesWanted = () => (currentScope() ? Math.max(sites.depth, FRAMES_IN_SCOPE) : sites.depth)

const wrapExecuteQuery = (executeQuery: Method): Method =>
  function executing(this: Executor, query: CompiledQuery, options?: { signal?: AbortSignal }) {
    const recorder = recorderIn(this)
    if (recorder === undefined) return executeQuery.call(this, query, options)
    // Before 0.28 the id is the last argument.
    noteTappedCopy(query.queryId ?? options)
    const site = recorder.wantsCallSites
      ? sites.siteIn(framesBelow(executing, framesWanted()), executing)
      : null
    const execution = begin(recorder, this, query, site ?? null)
    const start = () => withPurpose(execution, executeQuery, runnerFor(this), query, options)
    // Only Kysely knows whether the statement was meant for a held connection, which must hear of
    // its refusal. No pool that is tapped lends one for it.
    if (execution.ended) start().catch(ignore)
    return track(execution, start, options?.signal ? withOwnSignal(options.signal) : WITHOUT_SIGNAL)
  }

const wrapStream = (stream: Method): Method =>
  function (
    this: Executor,
    query: CompiledQuery,
    size: number,
    options?: { signal?: AbortSignal },
  ) {
    const recorder = recorderIn(this)
    const chunks = stream.call(this, query, size, options)
    if (recorder === undefined) return chunks
    noteTappedCopy(query.queryId ?? options)
    return trackStream(() => {
      const execution = begin(recorder, this, query)
      const { next } = chunks
      const firstNext = () => {
        chunks.next = next
        return withPurpose(execution, next, chunks)
      }
      chunks.next = firstNext
      return { execution, chunks }
    }, withOwnSignal(options?.signal).onError)
  }

const wrapProvideConnection = (provide: Method): Method =>
  function (this: Executor, consumer: Consumer, options?: unknown) {
    const { purpose, failure } = state
    if (purpose === undefined) return provide.call(this, consumer, options)
    state.purpose = undefined
    if (typeof purpose !== 'string')
      return provideForStatement(this, provide, purpose, consumer, options)
    const use: Consumer = failure
      ? (connection) => Promise.race([consumer(connection), failure])
      : consumer
    return provideLease(this, provide, purpose, use, options)
  }

function provideForStatement(
  executor: Executor,
  provide: Method,
  execution: Execution,
  consumer: Consumer,
  options: unknown,
) {
  const consume: Consumer = (connection) => {
    // A connection that is already held is lent at once, and no pool takes the handoff.
    takeHandoff()
    const link = knownLink(connection) ?? linkTo(connection, databaseOf(executor))
    return consumer(new StatementConnection(link, execution))
  }
  return handOver(execution, () => provide.call(executor, consume, options))
}

/** Records the wait for a connection, and then all that is sent straight to it. */
function provideLease(
  executor: Executor,
  provide: Method,
  purpose: 'transaction' | 'connection',
  consumer: Consumer,
  options: unknown,
) {
  const recorder = recorderIn(executor)
  if (recorder === undefined) return provide.call(executor, consumer, options)
  const database = databaseOf(executor)
  const sql = purpose === 'transaction' ? 'begin' : undefined
  const wait = recorder.beginWait(sql, database.dialect, recorder.caller('kysely'))
  // Not an async function, which would take a frame of each error's stack from the application.
  const lease: Consumer = (connection) => {
    takeHandoff()
    if (wait.ended) return Promise.reject(withdrawn())
    const stop = linkTo(connection, database).lease(wait)
    return consumer(connection).finally(stop)
  }
  const start = () => handOver(wait, () => provide.call(executor, lease, options))
  return track(wait, start, { onResult: ignore })
}
