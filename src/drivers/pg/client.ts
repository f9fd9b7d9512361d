import { ignore, type Method, wrap } from '../../base/wrap.js'
import type { Connection } from '../../core/life/connection.js'
import type { Execution } from '../../core/life/execution.js'
import type { Caller } from '../../core/life/facts.js'
import { Recorder } from '../../core/recording/recorder.js'
import type { Parameters } from '../../sql/fill.js'
import { postgres } from '../../sql/postgres.js'
import { handoff, send } from '../handoff.js'
import { isRolledBack, rollBackIfStopped, track, trackCallback } from '../track.js'
import { watcherOf } from '../watchers.js'
import { type Client, type Pool, sightOf } from './internals.js'
import { connectionOf } from './tap.js'

interface Config {
  text?: unknown
  name?: unknown
  values?: unknown
  callback?: unknown
  submit?: unknown
  handleError?: Method
  cursor?: Config
}

/** Records the `query` calls of a client that is watched, or leased to a monitored transaction. */
export function tapClient(client: Client, pool?: Pool): Connection | undefined {
  const tapped = connectionOf(client)
  const connection = tapped ?? sightOf(client).standIn
  wrap(
    client,
    'query',
    (query) =>
      function (...args) {
        if (isHandedOver(args)) return query.apply(this, args)
        if (isRolledBack(connection, args[0]?.text ?? args[0]))
          return asPromiseOf(client._Promise, answerRollback(args))
        const claimant = connection.borrower?.claimsStatements ? connection.borrower : undefined
        const recorder = claimant
          ? Recorder.of(claimant)
          : (watcherOf(client) ?? watcherOf(connection.driver.pool ?? pool))
        const execution =
          recorder &&
          begin(recorder, claimant?.caller ?? recorder.callerOn(connection, 'pg'), args, client)
        if (!execution) return query.apply(this, args)
        execution.takeWaitOf(connection)
        execution.meantFor(connection)

        const result = call(execution, args, client, (given) => query.apply(this, given))
        rollBackIfStopped(execution, connection, () => client.query('ROLLBACK', ignore))
        return asPromiseOf(client._Promise, result)
      },
  )
  return tapped
}

function answerRollback(args: unknown[]): unknown {
  const result = { command: 'ROLLBACK', rowCount: null, rows: [], fields: [] }
  const callback = args.find((arg) => typeof arg === 'function')
  return callback ? process.nextTick(callback, null, result) : Promise.resolve(result)
}

/** pg answers with the class of promise that it was configured with. */
export const asPromiseOf = (Class: PromiseConstructor | undefined, result: unknown): unknown =>
  Class && Class !== Promise && result instanceof Promise
    ? new Class((resolve, reject) => result.then(resolve, reject))
    : result

/** Whether a tap above has already recorded this `query` call. */
export const isHandedOver = ([config]: unknown[]): boolean =>
  handoff.execution?.matches(
    typeof config === 'string' ? config : (config as Config | null)?.text,
  ) === true

/** Starts the record of a `query` call. What pg would refuse outright is left to pg. */
export function begin(
  recorder: Recorder,
  caller: Caller,
  [first, second]: unknown[],
  client?: Client,
): Execution | undefined {
  if (typeof first === 'function') return undefined
  const given = (typeof first === 'string' ? { text: first } : first) as Config | null | undefined
  const config = given?.cursor ?? given
  const prepared = typeof config?.name === 'string' ? config.name : undefined
  const sql =
    config?.text ??
    (prepared && (client?.connection.parsedStatements?.[prepared] ?? `EXECUTE ${prepared}`))
  if (typeof sql !== 'string') return undefined
  const values = Array.isArray(second) ? second : config?.values
  const parameters = Array.isArray(values) ? (values as Parameters) : undefined
  return recorder.begin(sql, parameters, postgres, caller)
}

/** Makes a `query` call in whichever of pg's forms it came. */
export function call(
  execution: Execution,
  args: unknown[],
  target: Client | Pool,
  query: (args: unknown[]) => unknown,
): unknown {
  const [config, second, third] = args as [Config, unknown, unknown]
  const client = 'totalCount' in target ? undefined : target
  const { standIn } = sightOf(target)
  const start = (given: unknown[]) => send(execution, standIn, () => query(given))

  if (client && typeof config.submit === 'function') {
    const { rejection } = execution
    if (rejection) {
      config.callback ??= args.find((arg) => typeof arg === 'function')
      process.nextTick(() => config.handleError?.(rejection.error, client.connection))
      return config
    }
    start(args)
    // No tap will tell of this stream's end.
    if (execution.connection !== standIn) return config
    if (sightOf(client).blind) execution.lose()
    else execution.failed(new Error('pg refused the statement.'))
    return config
  }
  const callback =
    (typeof second === 'function' && !third ? second : third) ?? (client && config.callback)
  if (!callback) return track(execution, () => start(args) as Promise<unknown>)
  if (typeof callback !== 'function') return start(args)
  const tracked = trackCallback(execution, callback as Method)
  return execution.ended
    ? undefined
    : start([config, second === callback ? undefined : second, tracked])
}
