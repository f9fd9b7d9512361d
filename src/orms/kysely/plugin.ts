import { attempt, hook, safely } from '../../base/hook.js'
import { ignore, type Method, wrap } from '../../base/wrap.js'
import type { Site, SiteFinder } from '../../core/life/call-site.js'
import type { Execution } from '../../core/life/execution.js'
import { framesBelow } from '../../core/life/frames.js'
import { currentScope } from '../../core/life/scope.js'
import { recorderOf } from '../../core/recording/internal.js'
import type { Recorder } from '../../core/recording/recorder.js'
import { handOver, takeHandoff } from '../../drivers/handoff.js'
import { type Tracking, track } from '../../drivers/track.js'
import { noteTappedCopy } from './copies.js'
import {
  type Consume,
  type Consumer,
  databaseOf,
  type Executor,
  recorderIn,
  state,
  withPurpose,
} from './executor.js'
import { type CompiledQuery, operationOf } from './interfaces.js'
import { type Classes, EXECUTORS, kyselyHas, SIGHT } from './internals.js'
import { provideLease, tapLeases } from './leases.js'
import { escapedQueries, knownLink, linkTo } from './link.js'
import { borrowing, noteNarrowing, noticingBorrow, takingFirst } from './notes.js'
import { startingFirst } from './start-up.js'
import { StatementConnection } from './statement-connection.js'
import { trackStream } from './stream.js'

/**
 * A plugin never sees SQL, errors or the connection, so the executor's methods are wrapped. They do
 * nothing more than before unless the executor has a monitor. Returns whether they could be.
 */
export function tapKysely(classes: Classes): boolean {
  if (!kyselyHas(classes, 'record')) return false
  const executor = classes.DefaultQueryExecutor.prototype
  wrap(executor, 'executeQuery', (execute, executing) =>
    wrapExecuteQuery(execute, executing, executor as Executor),
  )
  wrap(executor, 'stream', wrapStream)
  wrap(executor, 'provideConnection', wrapProvideConnection)
  attempt(() => {
    const selects = classes.SelectQueryBuilder.prototype
    if ('stream' in selects && !('stream' in executor))
      SIGHT.loses('streams', 'its executor has no stream()')
    wrap(selects, 'executeTakeFirst', takingFirst)
  })
  if (kyselyHas(classes, 'transactions')) attempt(() => tapLeases(classes))
  if (kyselyHas(classes, 'findings'))
    wrap(classes.RuntimeDriver.prototype, 'acquireConnection', (acquire) =>
      noticingBorrow(startingFirst(acquire)),
    )
  return true
}

function begin(recorder: Recorder, executor: Executor, query: CompiledQuery, site?: Site | null) {
  const caller = recorder.caller('kysely', operationOf(query), site)
  return recorder.begin(query.sql, query.parameters, databaseOf(executor).dialect, caller)
}

/** Makes the executor's call for a statement. If that asks for no connection at once, the statement has escaped. */
function run(execution: Execution, query: CompiledQuery, call: () => ReturnType<Method>) {
  execution.takenBy(SIGHT)
  const result = withPurpose(execution, call)
  if (state.unclaimed) {
    escapedQueries.add(query)
    execution.escaped(EXECUTORS)
  }
  return result
}

/** Kysely's own signal rejects the caller while the server goes on, and so does the record. */
const withOwnSignal = (signal: AbortSignal | undefined): Tracking<unknown> => ({
  onError(execution, error) {
    if (!signal?.aborted || execution.connection?.driver.missedBy) return execution.failed(error)
    if (!execution.connection) execution.dismiss('orm')
  },
})
const WITHOUT_SIGNAL = withOwnSignal(undefined)

/**
 * Kysely awaits each plugin for each result, which costs two points of its client CPU even if the plugin
 * does nothing. So a monitor that is the only plugin is left out, unless the executor has been changed.
 */
const runnerFor = (executor: Executor, prototype: Executor): Executor =>
  executor.plugins.length === 1 &&
  recorderOf(executor.plugins[0]) &&
  executor.provideConnection === prototype.provideConnection
    ? executor.withoutPlugins()
    : executor

const FRAMES_IN_SCOPE = 9

/** Only the search for loops, in a scope, needs to know who called the site. */
const framesWanted = (sites: SiteFinder) =>
  currentScope() ? Math.max(sites.depth, FRAMES_IN_SCOPE) : sites.depth

const wrapExecuteQuery = (executeQuery: Method, executing: Method, prototype: Executor): Method =>
  function (this: Executor, ...args) {
    const recorder = recorderIn(this)
    if (recorder === undefined) return executeQuery.apply(this, args)
    const [query, options] = args as [CompiledQuery, { signal?: AbortSignal } | undefined]
    // Before 0.28 the id is the last argument.
    noteTappedCopy(query.queryId ?? options)
    const { sites } = recorder
    const site = sites?.findIn(framesBelow(executing, framesWanted(sites)), executing)
    const execution = begin(recorder, this, query, sites && (site ?? null))
    noteNarrowing(recorder, execution)
    if (execution.ended)
      announceRefusal(execution, query, (harmless) => executeQuery.call(this, harmless, options))
    const call = () => executeQuery.apply(runnerFor(this, prototype), args)
    // Kysely asks for no connection once its own signal has aborted.
    const start = options?.signal?.aborted ? call : () => run(execution, query, call)
    return track(execution, start, options?.signal ? withOwnSignal(options.signal) : WITHOUT_SIGNAL)
  }

/**
 * Only Kysely knows whether a statement was meant for a held connection, which must hear of its refusal. No
 * pool that is tapped lends one for it. The call has another text unless it is sure not to escape.
 */
function announceRefusal(execution: Execution, query: CompiledQuery, call: Method): void {
  const harmless = { ...query, sql: 'select 1', parameters: [] }
  const result = run(execution, harmless, () => call(harmless))
  if (!escapedQueries.has(harmless)) Object.assign(harmless, query)
  result.then(
    safely(() => EXECUTORS.missed()),
    ignore,
  )
}

const wrapStream = (stream: Method): Method =>
  function (this: Executor, ...args) {
    const [query, , options] = args as [CompiledQuery, number, { signal?: AbortSignal } | undefined]
    const recorder = recorderIn(this)
    const chunks = stream.apply(this, args)
    if (recorder === undefined) return chunks
    noteTappedCopy(query.queryId ?? options)
    return trackStream(() => {
      const execution = attempt(() => begin(recorder, this, query), recorder)
      if (!execution || options?.signal?.aborted) return { execution, chunks }
      const { next } = chunks
      const firstNext = (original: Method) => () => {
        chunks.next = next
        return run(execution, query, original)
      }
      chunks.next = hook(() => next.call(chunks), firstNext, execution)
      return { execution, chunks }
    }, withOwnSignal(options?.signal).onError)
  }

const wrapProvideConnection = (provide: Method): Method =>
  function (this: Executor, consumer: Consumer, ...rest) {
    const { purpose, failure } = state
    const ask = (given: Consumer) => provide.call(this, given, ...rest)
    if (purpose === undefined) return ask(consumer)
    state.purpose = undefined
    if (typeof purpose !== 'string') return provideForStatement(this, ask, purpose, consumer)
    const use: Consumer = failure
      ? (connection) => Promise.race([consumer(connection), failure])
      : consumer
    return provideLease(this, ask, purpose, use)
  }

function provideForStatement(
  executor: Executor,
  provide: Consume,
  execution: Execution,
  consumer: Consumer,
) {
  const consume =
    (original: Consumer): Consumer =>
    (connection) => {
      // A connection that is already held is lent at once, and no pool takes the handoff.
      takeHandoff()
      const link = knownLink(connection) ?? linkTo(connection, databaseOf(executor))
      return original(new StatementConnection(link, execution))
    }
  const ask = () => handOver(execution, () => provide(hook(consumer, consume, execution)))
  return borrowing(execution, executor.adapter, ask)
}
