// Records the statements of a driver that has no tap, such as SQLite's, PGlite or one over HTTP.
import { forCaller, isFault, safely } from '../../base/hook.js'
import { shared } from '../../base/shared.js'
import { Connection } from '../../core/life/connection.js'
import type { Execution } from '../../core/life/execution.js'
import type { Call } from '../../core/life/scope.js'
import type { Recorder } from '../../core/recording/recorder.js'
import { withMoreFrames } from '../../core/stacks.js'
import { handoff } from '../../drivers/handoff.js'
import { track } from '../../drivers/track.js'
import type { Database } from './database.js'
import { type Session, SOURCE } from './internals.js'

/** Call just before the driver gets a statement. It throws if that must not be sent. */
export type Announce = (sql: string, params: unknown[]) => void

interface Place {
  readonly database: Database
  readonly building: { readonly session: Session }
}

const OWN_FRAMES = 20

const connections = shared('drizzle.connections', () => new WeakMap<Session, Connection>())

/** Runs `action`, and follows what it announces to its end. With `single`, its result is one row or none. */
export function record(
  recorder: Recorder,
  { database, building: { session } }: Place,
  call: Call | undefined,
  action: (announce: Announce) => unknown,
  single = false,
): unknown {
  const caller = recorder.callerOf(SOURCE, call)
  const connection = connections.get(session) ?? new Connection(database.driver ?? {})
  connections.set(session, connection)
  const executions: Execution[] = []
  const previous = handoff.execution
  const announce: Announce = (sql, params) => {
    const execution = recorder.begin(sql, params, database.dialect, caller)
    if (execution.rejection) throw forCaller(execution.rejection.error)
    executions.push(execution)
    // A proxy may pass it on to a pool that is watched, where it must not count again.
    handoff.execution = execution
  }
  const markSent = () => {
    const taken = handoff.execution === executions.at(-1) ? undefined : executions.at(-1)
    handoff.execution = previous
    for (const each of executions) if (each !== taken) each.sent(connection, each.startedAt)
  }
  const isBatch = call?.operation === 'batch'
  const onResult = (execution: Execution, value: unknown) => {
    const own = isBatch ? (value as unknown[])[executions.indexOf(execution)] : value
    execution.answered(single ? Number(own !== undefined) : rowsOf(own, execution))
  }
  const missed = (_: unknown) =>
    database.sight.loses('record', 'a query ran that it had not logged')
  try {
    // A synchronous driver takes its errors' stacks in here, under the monitor's frames.
    const result = withMoreFrames(OWN_FRAMES, () => action(announce))
    markSent()
    if (executions.length === 0 && !isBatch)
      return result instanceof Promise ? result.then(safely(missed)) : safely(missed)(result)
    if (result instanceof Promise)
      return executions.reduce(
        (answer, each) => track(each, () => answer, { onResult, onError }),
        result,
      )
    for (const each of executions) onResult(each, result)
    return result
  } catch (error) {
    if (isFault(error)) for (const each of executions) each.lose()
    else {
      markSent()
      for (const each of executions) onError(each, error)
    }
    throw error
  } finally {
    handoff.execution = previous
  }
}

/** Drizzle's own error repeats the statement's values. */
function onError(execution: Execution, error: unknown): void {
  const { query, cause } = Object(error)
  execution.failed(typeof query === 'string' && cause ? cause : error)
}

function rowsOf(result: unknown, { text }: Execution): number | undefined {
  // From 1.0, `$count` has made a number of its row by now.
  if (typeof result === 'number') return 1
  const writes = text.effect === 'write'
  // MySQL has no RETURNING, so there a write's list holds its header.
  if (Array.isArray(result))
    return writes && text.dialect.name === 'mysql' ? undefined : result.length
  const { rows, changes, rowsAffected, affectedRows, rowCount } = Object(result)
  const count = writes ? (changes ?? rowsAffected ?? affectedRows ?? rowCount) : rows?.length
  return typeof count === 'number' ? count : undefined
}
