// The waits and loans of a watched instance.
import { forCaller, hook, safely } from '../../base/hook.js'
import { ignore, type Method, replace, wrap } from '../../base/wrap.js'
import { Connection } from '../../core/life/connection.js'
import type { Execution } from '../../core/life/execution.js'
import type { Recorder } from '../../core/recording/recorder.js'
import { postgres } from '../../sql/postgres.js'
import { takeHandoff } from '../handoff.js'
import { borrowerOf } from '../pool-wait.js'
import { track, withdrawn } from '../track.js'
import { watcherOf } from '../watchers.js'
import { ASK_AGAIN } from './closed.js'
import { type Instance, type Route, readPool, routeOf } from './instance.js'
import { isVersion4, type Query, type Sql } from './internals.js'
import { onNextQuery, SOURCE, tapQueries } from './queries.js'
import { tapAt } from './taps.js'

/** Version 4's promise for a connection has `cancel` and `signal`. */
type Asked<Lent> = Promise<Lent> & { cancel?(): unknown }

const INTERRUPTED = forCaller(new Error('sql-monitor: this query is only looked at.'))

/**
 * Only a query shows its handler. This one is thrown out of its constructor as soon as it has that. A whole
 * query that never runs would carry the loan into V8's old generation, which doubles a statement's cost.
 */
function routeIn(sql: Sql): Route {
  let query: Query | undefined
  const interrupt = (made: Query) => {
    query = made
    throw INTERRUPTED
  }
  try {
    query = onNextQuery(interrupt, () => sql.unsafe(''))
  } catch (error) {
    if (!query) throw error
  }
  return routeOf(query.handler)
}

export function tapInstance(sql: Sql, instance: Instance): void {
  const sample = sql.unsafe('')
  const modern = isVersion4(sample)
  tapQueries(sample)
  instance.sql = sql
  instance.learn(sql.options)
  routeOf(sample.handler).pooled = true
  wrap(sql, 'end', (end) => (...args) => {
    instance.ended = true
    return end(...args)
  })
  // It came with version 3.4.
  wrap(
    sql,
    'reserve',
    (reserve) =>
      (...args) =>
        reserving(instance, () => reserve(...args), modern),
  )
  wrap(sql, 'begin', (begin) => (modern ? waitingToBegin(instance, begin) : bound(begin)))
}

const beginWait = (recorder: Recorder): Execution =>
  recorder.beginWait(undefined, postgres, borrowerOf(recorder, SOURCE))

function queue(instance: Instance, wait: Execution, asked: Asked<unknown>): void {
  wait.queuedInPool(instance, readPool, () => asked.cancel?.())
  if (!asked.cancel) instance.countWait(wait)
}

function reserving(instance: Instance, reserve: () => Asked<Sql>, modern: boolean): Promise<Sql> {
  const handed = takeHandoff()
  const recorder = watcherOf(instance)
  const wait = handed ?? (recorder && beginWait(recorder))
  if (wait?.ended) return Promise.reject(wait.errorForDriver(withdrawn()))
  const ask = (): Asked<Sql> =>
    modern
      ? reserve()
      : reserve().catch((error) => (error === ASK_AGAIN ? ask() : Promise.reject(error)))
  const asked = ask()
  if (wait) queue(instance, wait, asked)
  const adopt = (sql: Sql) => {
    const route = routeIn(sql)
    if (!modern) guardRelease(sql, route)
    if (!wait || handed) return
    if (wait.ended) {
      sql.release?.()
      throw withdrawn()
    }
    route.waited = new Connection({})
    wait.granted(route.waited)
    const borrower = wait.owner.holders.lend(wait)
    route.borrower = borrower
    wrap(sql, 'release', (release) => (...args) => {
      borrower.ended()
      return release(...args)
    })
  }
  const lent = asked.then(safely(adopt, wait))
  return withControlsOf(asked, wait && !handed ? track(wait, () => lent) : lent)
}

/** Version 3 would lend a closed connection out again. */
function guardRelease(sql: Sql, route: Route): void {
  replace(sql, 'release', (release) => (...args) => {
    route.tap?.connection.returnToPool()
    if (!route.tap?.connection.closed) release(...args)
  })
}

/** Version 4 waits for a transaction's connection before it has a statement. */
const waitingToBegin =
  (instance: Instance, begin: Method): Method =>
  (...args) => {
    const recorder = watcherOf(instance)
    const work: unknown = args.at(-1)
    if (!recorder || typeof work !== 'function') return begin(...args)
    const wait = beginWait(recorder)
    if (wait.rejection) return Promise.reject(wait.rejection.error)
    let route: Route | undefined
    const granted = (original: Method) => (sql: Sql) => {
      if (wait.ended) throw withdrawn()
      wait.granted(new Connection({}))
      route = routeIn(sql)
      return original(sql)
    }
    const asked: Asked<unknown> = begin(...args.slice(0, -1), hook(work as Method, granted, wait))
    queue(instance, wait, asked)
    return withControlsOf(
      asked,
      track(wait, () => asked.catch((error) => failAsStopped(route, error)), { onResult: ignore }),
    )
  }

/**
 * Wraps version 3's `begin` or `savepoint`, so that the callback's statements are known to belong to the
 * connection before they are sent. If it is closed meanwhile, they must not run on the next.
 */
const bound =
  (open: Method, outer?: Route): Method =>
  (...args) => {
    const work: unknown = args.at(-1)
    if (outer?.tap?.connection.closed) return Promise.reject(withdrawn())
    if (typeof work !== 'function') return open(...args)
    let first: Query | undefined
    let route: Route | undefined
    const binding = (original: Method) => (sql: Sql) => {
      route = routeIn(sql)
      route.tap ??= tapAt(first?.state ?? null)
      replace(sql, 'savepoint', (savepoint) => bound(savepoint, route))
      return original(sql)
    }
    return onNextQuery(
      (query) => {
        first = query
      },
      () => open(...args.slice(0, -1), hook(work as Method, binding)),
    ).catch((error: unknown) => failAsStopped(route, error))
  }

/** `begin` fails as soon as its connection ends, before its callback has heard why. */
async function failAsStopped(route: Route | undefined, error: unknown): Promise<never> {
  const stopped = route?.tap?.endedBy
  if (stopped) await stopped.safe()
  throw stopped?.rejection ? stopped.rejection.error : error
}

function withControlsOf<Lent>(asked: Asked<unknown>, result: Promise<Lent>): Promise<Lent> {
  const { cancel, signal } = asked as { cancel?: Method; signal?: Method }
  if (!cancel || !signal) return result
  const signalling: Method = (given) => {
    signal(given)
    return result
  }
  return Object.assign(result, { cancel, signal: signalling })
}
