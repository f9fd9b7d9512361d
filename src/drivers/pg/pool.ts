import type { Execution } from '../../core/life/execution.js'
import { outsideScope } from '../../core/life/scope.js'
import type { Session } from '../../core/life/session.js'
import type { PoolReader } from '../../core/pools.js'
import { shared } from '../../core/shared.js'
import { postgres } from '../../sql/postgres.js'
import { handOver, handoff, send, takeHandoff } from '../handoff.js'
import { loadPg } from '../optional.cjs'
import { beginSetUp, setUpForKysely, tapPoolEvents } from '../set-up.js'
import { track, trackCallback, withdrawn } from '../track.js'
import { watcherOf } from '../watchers.js'
import { type Method, ownerOf, wrap } from '../wrap.js'
import { asPromiseOf, begin, call, isHandedOver, tapClient, UNREACHABLE } from './client.js'
import { type Client, isPgClient, isPgPool, type Pool, withdrawalFrom } from './internals.js'
import { originOf } from './origin.js'
import { isTapped, sessionOf } from './tap.js'

export const readPgPool: PoolReader<Pool> = (pool) => {
  const { ended, options, totalCount: total, idleCount: idle, waitingCount: waiting } = pool
  if (ended) return undefined
  return {
    ...(Number.isFinite(options.max) && { max: options.max as number }),
    total,
    idle,
    waiting,
  }
}

/** Taps one pool and its clients, and no prototype. Their `query` is left alone unless it is watched. */
export function tapPgPool(pool: Pool): void {
  const adopt = (client: Client | undefined) => {
    if (!client || !isPgClient(client)) return
    originOf(client, pool)
    sessionOf(client).pool = pool
    if (watcherOf(pool)) tapClient(client)
  }
  pool._clients.forEach(adopt)
  wrapNewClient(pool, adopt)
  wrap(pool, 'connect', (connect) => (callback?: Method) => {
    const setUp = callback === undefined && watcherOf(pool) ? setUpForKysely() : undefined
    const lent = borrow(pool, connect, callback)
    if (!setUp) return lent
    return lent.then((client: Client) => {
      if (isPgClient(client)) setUp(sessionOf(client))
      return client
    })
  })
  if (!watcherOf(pool)) return
  tapPoolEvents(pool, (client) => (isPgClient(client) ? sessionOf(client) : undefined))
  wrap(
    pool,
    'query',
    (query) =>
      function (...args) {
        if (isHandedOver(args)) return query.apply(this, args)
        const recorder = watcherOf(pool)
        const execution = recorder && begin(recorder, recorder.caller('pg'), args)
        if (!execution) return handOver(undefined, () => query.apply(this, args))
        return asPromiseOf(
          pool.Promise,
          call(execution, args, undefined, (given) => query.apply(this, given)),
        )
      },
  )
}

function borrow(pool: Pool, connect: Method, callback?: Method): ReturnType<Method> {
  const execution = takeHandoff()
  if (!execution) return asPromiseOf(pool.Promise, connectWatched(pool, connect, callback))
  if (callback) return queue(pool, execution, connect, forQuery(execution, callback))
  const client = queue(pool, execution, connect)
  return execution.granted ? granting(execution, client) : client
}

/** For Kysely, which hides its pool. A client is left alone until a statement is handed to it. */
export function tapPgPrototypes(): void {
  const pg = loadPg()
  const pools = ownerOf(pg?.Pool.prototype, 'connect')
  if (!pg || !pools) return
  const seen = shared('pg.pools', () => new WeakSet<Pool>())
  wrapNewClient(pools, (client, pool) => client && originOf(client, pool))
  wrap(
    pools,
    'connect',
    (connect) =>
      function (this: Pool, ...args) {
        if (!seen.has(this) && isPgPool(this)) {
          seen.add(this)
          for (const client of this._clients) originOf(client, this)
        }
        const execution = args[0] === undefined ? takeHandoff() : undefined
        return execution ? queue(this, execution, connect) : connect.apply(this, args)
      },
  )
  wrap(
    pg.Client.prototype,
    '_pulseQueryQueue',
    (pulse) =>
      function (this: Client) {
        const { execution } = handoff
        if (execution === undefined || isTapped(this) || !isPgClient(this)) return pulse.call(this)
        const { pool } = sessionOf(this)
        if (pool) execution.recorder.pools.add(pool as Pool, readPgPool, execution.caller.source)
        return this._pulseQueryQueue()
      },
  )
}

function wrapNewClient(target: object, adopt: (client: Client | undefined, pool: Pool) => void) {
  wrap(
    target,
    'newClient',
    (newClient) =>
      function (this: Pool, request: { callback: Method }) {
        // The socket outlives the request that it was opened for, and must not keep its scope.
        const open = () => newClient.call(this, request)
        const result = watcherOf(this) ? outsideScope(open) : open()
        const client = this._clients.at(-1)
        adopt(client, this)
        if (target === this && client && isTapped(client)) setUpUntilLent(client, request)
        return result
      },
  )
}

/** The pool runs its `onConnect` and `verify` before it answers the request. */
function setUpUntilLent(client: Client, request: { callback: Method }): void {
  const end = beginSetUp(sessionOf(client))
  const { callback } = request
  const lending: Method = (...args) => {
    end()
    return callback(...args)
  }
  request.callback = lending
}

/** Asks the pool for a client, so that a cancel can take the request back. */
function queue(
  pool: Pool,
  execution: Execution,
  connect: Method,
  callback?: Method,
): Promise<Client> {
  if (execution.ended && !callback) return Promise.reject(withdrawn())
  execution.pool = pool
  execution.recorder.pools.add(pool, readPgPool, execution.caller.source)
  const waiting = pool._pendingQueue.length
  const result = connect.call(pool, callback)
  if (execution.state === 'waiting') execution.withdraw = withdrawalFrom(pool, waiting, withdrawn)
  return result
}

/** `pool.query` calls back in some earlier caller's context, so the statement is handed on by hand. */
const forQuery =
  (execution: Execution, callback: Method): Method =>
  (error, client: Client, release) => {
    if (error) return callback(error, client, release)
    if (execution.ended) {
      release()
      return callback(withdrawn())
    }
    // The pool closes a connection after any error. One whose statement we cancelled is sound.
    const releaseSound = (failure: unknown) => {
      const sound = execution.state === 'cancelled' && !execution.text.several
      release(sound ? undefined : failure)
    }
    client.release = releaseSound
    send(execution, UNREACHABLE, () => callback(error, client, release))
  }

const granting = (wait: Execution, client: Promise<Client>) =>
  client.then((given) => grant(wait, given))

function grant(wait: Execution, client: Client): Client {
  if (wait.ended) {
    client.release?.()
    throw withdrawn()
  }
  if (isPgClient(client)) wait.granted?.(tapClient(client))
  return client
}

/** A watched pool's `connect`: signals end the wait, and its first statement accounts for it. */
function connectWatched(pool: Pool, connect: Method, callback?: Method) {
  const recorder = watcherOf(pool)
  if (!recorder) return connect.call(pool, callback)
  const wait = recorder.beginWait(undefined, postgres, recorder.caller('pg', undefined, ''))
  const granted = (session: Session) => {
    session.waitedMs = recorder.dropWait(wait)
  }
  wait.granted = granted
  if (!callback) return track(wait, () => granting(wait, queue(pool, wait, connect)))

  const answer = trackCallback(wait, callback)
  if (wait.ended) return undefined
  return queue(pool, wait, connect, (error, client: Client, release) => {
    if (!error && wait.ended) return release()
    if (!error) grant(wait, client)
    answer(error, client, release)
  })
}
