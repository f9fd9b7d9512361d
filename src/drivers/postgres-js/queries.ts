// All instances of one copy of Postgres.js share a class of query, where each statement can be seen.
import { attempt, hook, safely } from '../../base/hook.js'
import { shared } from '../../base/shared.js'
import { ignore, type Method, watchedProperty, wrap } from '../../base/wrap.js'
import type { Execution } from '../../core/life/execution.js'
import { outsideScope } from '../../core/life/scope.js'
import { postgres } from '../../sql/postgres.js'
import { handoff } from '../handoff.js'
import { watcherOf } from '../watchers.js'
import { answerClosed } from './closed.js'
import { follow } from './follow.js'
import { type Instance, instanceOf, knownInstance, routeOf } from './instance.js'
import {
  type Backend,
  EXECUTION,
  isVersion4,
  QUERY_PARTS,
  type Query,
  sightOf,
} from './internals.js'
import { NOT_WATCHED } from './side-connection.js'
import { newTap, tapAt } from './taps.js'
import { textOf } from './text.js'

export const SOURCE = 'postgres.js'

const tapped = shared('postgres-js.classes', () => new WeakSet<object>())
const next = shared('postgres-js.next', (): { see?: ((query: Query) => void) | undefined } => ({}))

/** A query is left alone unless its instance is watched, or a statement is handed to it. */
export function tapQueries(sample: Query): void {
  if (!sightOf(sample).has(sample, QUERY_PARTS, 'record')) return
  sightOf(sample).has(sample, QUERY_PARTS, 'stop')
  const prototype: object = Object.getPrototypeOf(sample)
  if (tapped.has(prototype)) return
  tapped.add(prototype)
  watchedProperty('handler', made)(prototype, false)
  watchedProperty('state', (query: Query) => query.state && taken(query, query.state))(
    prototype,
    false,
  )
  wrap(
    prototype,
    'handle',
    (handle) =>
      function (this: Query, ...args) {
        if (!this.executed) awaited(this)
        return handle.apply(this, args)
      },
  )
  wrap(prototype, 'cursor', throwingWhenStopped)
}

/** Shows `see` the query that `call` makes at once. */
export function onNextQuery<Result>(see: (query: Query) => void, call: () => Result): Result {
  next.see = see
  try {
    return call()
  } finally {
    next.see = undefined
  }
}

/** The handoff lasts for one synchronous call, and is over by the time that the query is awaited. */
function made(query: Query): void {
  next.see?.(query)
  const { execution } = handoff
  if (!execution || query.tagged || !query.strings[0] || !execution.matches(query.strings[0]))
    return
  handoff.execution = undefined
  query[EXECUTION] = execution
}

function awaited(query: Query): void {
  const handed = query[EXECUTION]
  const instance = handed ? instanceOf(query) : knownInstance(query)
  if (!instance) return
  if (handed && !instance.options)
    handed.owner.warn(`terminate, diagnose, explain and pools() do not work: ${NOT_WATCHED}.`)
  if (routeOf(query.handler).tap?.connection.closed) {
    // Version 3 would send it on whichever connection has taken the place of its own.
    query.executed = true
    queueMicrotask(safely(() => answerClosed(query)))
  }
  if (query.parts) followBatch(query, query.parts, instance)
  else if (query.strings.length > 0) record(query, instance)
}

function record(query: Query, instance: Instance): void {
  const execution = query[EXECUTION] ?? begin(query, instance)
  if (!execution) return
  // One that was made before its class was tapped has a plain property.
  if (Object.hasOwn(query, 'state')) Reflect.deleteProperty(query, 'state')
  query[EXECUTION] = execution
  follow(query, execution, instance)
  if (!routeOf(query.handler).pooled || isVersion4(query)) return
  if (execution.ended) query.executed = true
  else instance.countWait(execution)
}

function begin(query: Query, instance: Instance): Execution | undefined {
  const recorder = watcherOf(instance)
  if (!recorder) return undefined
  const { text, values } = textOf(query, instance.options)
  return recorder.begin(text, values, postgres, recorder.callerOf(SOURCE))
}

/** A batch that fails before it is sent does not tell its parts. */
function followBatch(batch: Query, parts: Query[], instance: Instance): void {
  for (const part of parts) {
    Object.defineProperty(part, 'connection', { get: () => batch.connection })
    record(part, instance)
  }
  const failing =
    (fail: Method): Method =>
    (error) => {
      for (const part of parts) part[EXECUTION]?.failed(error)
      const stopped = parts.find((part) => part[EXECUTION]?.rejection)
      for (const part of parts) part.catch(ignore)
      fail(stopped?.[EXECUTION]?.rejection?.error ?? error)
    }
  batch.fail = hook(batch.fail, failing)
}

function taken(query: Query, backend: Backend): void {
  const instance = query[EXECUTION] ? undefined : knownInstance(query)
  // `sql.file` has no text until now, when it is too late for a signal to refuse it.
  if (instance) outsideScope(() => record(query, instance))
  const execution = query[EXECUTION]
  attempt(() => bind(query, backend, execution), execution)
}

function bind(query: Query, backend: Backend, execution: Execution | undefined): void {
  const tap = tapAt(backend) ?? (execution && newTap(query, backend))
  if (!tap) {
    execution?.escaped()
    return
  }
  tap.took(query)
  const route = routeOf(query.handler)
  if (route.pooled) return
  route.tap = tap
  route.borrower?.has(tap.connection, execution)
  if (execution?.rejection) execution.meantFor(tap.connection)
}

/** Version 3 takes a cursor that has failed between two reads for complete. */
const throwingWhenStopped = (cursor: Method): Method =>
  function (this: Query, ...args) {
    const result = cursor.apply(this, args)
    if (result === this || !watcherOf(knownInstance(this))) return result
    return {
      [Symbol.asyncIterator]: () => {
        const chunks = result[Symbol.asyncIterator]()
        const next = () => {
          const rejection = this[EXECUTION]?.rejection
          return rejection ? Promise.reject(rejection.error) : chunks.next()
        }
        return { ...chunks, next }
      },
    }
  }
