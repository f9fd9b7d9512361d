import { DefaultQueryExecutor, MysqlDriver, PostgresDriver } from 'kysely'
import { ignore, type Method, wrap } from '../../base/wrap.js'
import type { Site, SiteFinder } from '../../core/life/call-site.js'
import type { Execution } from '../../core/life/execution.js'
import { framesBelow } from '../../core/life/frames.js'
import { currentScope } from '../../core/life/scope.js'
import { Recorder } from '../../core/recording/recorder.js'
import { handOver, takeHandoff } from '../../drivers/handoff.js'
import { acquiring } from '../../drivers/set-up.js'
import { type Tracking, track } from '../../drivers/track.js'
import { noteTappedCopy } from './copies.js'
import {
  type Consumer,
  databaseOf,
  type Executor,
  recorderIn,
  state,
  withPurpose,
} from './executor.js'
import { type CompiledQuery, operationOf } from './interfaces.js'
import { provideLease, tapLeases } from './leases.js'
import { knownLink, linkTo } from './link.js'
import { borrowing, tapSigns, watchRows } from './signs.js'
import { tapStartUp } from './start-up.js'
import { StatementConnection } from './statement-connection.js'
import { trackStream } from './stream.js'

/**
 * A plugin never sees SQL, errors or the connection, so the executor's methods are wrapped. They do
 * nothing more than before unless the executor's plugins hold a monitor.
 */
export function tapKysely(): void {
  const executor = DefaultQueryExecutor.prototype
  wrap(executor, 'executeQuery', wrapExecuteQuery)
  wrap(executor, 'stream', wrapStream)
  wrap(executor, 'provideConnection', wrapProvideConnection)
  tapLeases()
  tapSigns()
  tapStartUp()
  wrap(PostgresDriver.prototype, 'acquireConnection', acquiring)
  wrap(MysqlDriver.prototype, 'acquireConnection', acquiring)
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

const FRAMES_IN_SCOPE = 7

/** Only the search for loops, in a scope, needs to know who called the site. */
const framesWanted = (sites: SiteFinder) =>
  currentScope() ? Math.max(sites.depth, FRAMES_IN_SCOPE) : sites.depth

const wrapExecuteQuery = (executeQuery: Method): Method =>
  function executing(this: Executor, query: CompiledQuery, options?: { signal?: AbortSignal }) {
    const recorder = recorderIn(this)
    if (recorder === undefined) return executeQuery.call(this, query, options)
    // Before 0.28 the id is the last argument.
    noteTappedCopy(query.queryId ?? options)
    const { sites } = recorder
    const site = sites?.findIn(framesBelow(executing, framesWanted(sites)), executing)
    const execution = begin(recorder, this, query, site ?? null)
    watchRows(recorder, execution)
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
  const ask = () => handOver(execution, () => provide.call(executor, consume, options))
  return borrowing(Recorder.of(execution), execution, executor.adapter, ask)
}
