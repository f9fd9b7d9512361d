// The wait for a pool's connection, which is the same for every driver.

import { hook, safely } from '../base/hook.js'
import { ignore, type Method } from '../base/wrap.js'
import { Connection } from '../core/life/connection.js'
import type { Execution } from '../core/life/execution.js'
import type { Caller } from '../core/life/facts.js'
import type { PoolReader } from '../core/pools.js'
import type { Recorder } from '../core/recording/recorder.js'
import type { Dialect } from '../sql/dialect.js'
import { isOrmAsking } from './set-up.js'
import { track, trackCallback, withdrawn } from './track.js'

/** What a driver provides for its pools. `Lent` is the driver's own connection. */
export interface PoolDriver<Pool extends object, Lent> {
  readonly source: string
  readonly dialect: Dialect
  readonly read: PoolReader<Pool>
  queueLength(pool: Pool): number
  /** Returns a function that takes the pool's newest request out of its queue, and fails it. */
  withdrawalOfNewest(pool: Pool): (error: unknown) => void
  /** Taps a connection, but not the calls that are made on it. */
  connectionOf(lent: Lent): Connection | undefined
  /** Taps a connection that was lent, if it can. */
  adopt(lent: Lent): Connection | undefined
  giveBack(lent: Lent): void
}

/** Asks the pool for a connection. With no callback, it returns a promise. */
export type Ask = (callback?: Method) => ReturnType<Method>

/** Asks for a statement's connection, so that a stop can take the request back. */
export function queue<Pool extends object, Lent>(
  driver: PoolDriver<Pool, Lent>,
  pool: Pool,
  execution: Execution,
  ask: Ask,
  callback?: Method,
) {
  if (execution.ended) {
    const error = execution.errorForDriver(withdrawn())
    return callback ? process.nextTick(callback, error) : Promise.reject(error)
  }
  execution.borrows()
  const before = driver.queueLength(pool)
  const result = execution.isWait ? askForWait(driver, execution, ask, callback) : ask(callback)
  const withdraw = driver.queueLength(pool) > before ? driver.withdrawalOfNewest(pool) : undefined
  execution.queuedInPool(
    pool,
    driver.read,
    withdraw && (() => withdraw(execution.errorForDriver(withdrawn()))),
  )
  return result
}

/** An ORM hides the connection that it gets, which may be held long before its first statement shows it. */
function askForWait<Pool extends object, Lent>(
  driver: PoolDriver<Pool, Lent>,
  wait: Execution,
  ask: Ask,
  callback: Method | undefined,
) {
  const see = (lent: Lent) => wait.poolLent(driver.connectionOf(lent))
  if (callback) return ask(whenLent(callback, see, wait))
  const result = ask()
  result.then(safely(see, wait), ignore)
  return result
}

/** The callback to give to a pool in place of `callback`. It shows `see` the connection first. */
export const whenLent = <Lent>(callback: Method, see: (lent: Lent) => void, wait?: Execution) =>
  hook(
    callback,
    (original) =>
      (error, lent: Lent, ...rest) => {
        if (!error) see(lent)
        return original(error, lent, ...rest)
      },
    wait,
  )

/** For a `then`: gives a wait its connection. If the wait was stopped meanwhile, the connection goes back. */
export const granting = <Pool extends object, Lent>(
  driver: PoolDriver<Pool, Lent>,
  wait: Execution,
  poolIsWatched = true,
): Method =>
  safely((lent: Lent) => {
    if (wait.ended) {
      driver.giveBack(lent)
      throw withdrawn()
    }
    // A watched pool also records the calls on a connection that cannot be tapped. In any other,
    // nothing would see the BEGIN, so the wait goes on, and stands for it.
    const connection = driver.adopt(lent)
    if (connection || poolIsWatched) wait.granted(connection ?? new Connection({}))
  }, wait)

/** An ORM may borrow for each statement, which is too often for a stack. */
export const borrowerOf = (recorder: Recorder, source: string): Caller =>
  isOrmAsking() ? recorder.caller(source, undefined, null) : recorder.borrowing(source)

/** The application borrows from a watched pool: signals end the wait, and its first statement accounts for it. */
export function connectWatched<Pool extends object, Lent>(
  driver: PoolDriver<Pool, Lent>,
  pool: Pool,
  recorder: Recorder,
  ask: Ask,
  callback?: Method,
) {
  const wait = recorder.beginWait(undefined, driver.dialect, borrowerOf(recorder, driver.source))
  if (!callback)
    return track(wait, () => queue(driver, pool, wait, ask).then(granting(driver, wait)))
  const answer = whenLent(trackCallback(wait, callback), granting(driver, wait), wait)
  return queue(driver, pool, wait, ask, (error, lent: Lent, ...rest) =>
    !error && wait.ended ? driver.giveBack(lent) : answer(error, lent, ...rest),
  )
}
