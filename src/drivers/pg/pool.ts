import { attempt, hook, safely } from '../../base/hook.js'
import { shared } from '../../base/shared.js'
import { type Method, ownerOf, wrap } from '../../base/wrap.js'
import { Connection } from '../../core/life/connection.js'
import type { Execution } from '../../core/life/execution.js'
import { outsideScope } from '../../core/life/scope.js'
import { postgres } from '../../sql/postgres.js'
import { handOver, handoff, send, takeHandoff } from '../handoff.js'
import type { Pg } from '../optional.cjs'
import { type Ask, connectWatched, granting, type PoolDriver, queue } from '../pool-wait.js'
import { setUpForOrm, tapPoolEvents } from '../set-up.js'
import { withdrawn } from '../track.js'
import { watcherOf } from '../watchers.js'
import { asPromiseOf, begin, call, isHandedOver, tapClient } from './client.js'
import {
  type Client,
  isKnownPool,
  isPgClient,
  type Pool,
  SHARED_PARTS,
  sightOf,
  withdrawalOfNewest,
} from './internals.js'
import { originOf } from './origin.js'
import { connectionOf, isTapped, tapRelease } from './tap.js'

const NATIVE = new Connection({ limitation: 'this client is not one of pg’s JavaScript clients' })

export const PG_POOLS: PoolDriver<Pool, Client> = {
  source: 'pg',
  dialect: postgres,
  read({ ended, options, totalCount: total, idleCount: idle, waitingCount: waiting }) {
    if (ended) return undefined
    return {
      ...(Number.isFinite(options.max) && { max: options.max as number }),
      total,
      idle,
      waiting,
    }
  },
  queueLength: (pool) => pool._pendingQueue.length,
  withdrawalOfNewest,
  connectionOf,
  adopt: (client) => (isPgClient(client) ? tapClient(client) : undefined),
  giveBack: (client) => client.release?.(),
}

/** Taps one pool and its clients, and no prototype. Their `query` is left alone unless it is watched. */
export function tapPgPool(pool: Pool): void {
  if (!isKnownPool(pool)) {
    // Its public event still shows each client.
    if (watcherOf(pool))
      pool.on(
        'acquire',
        safely((client) => isPgClient(client) && tapClient(client, pool)),
      )
    return
  }
  const adopt = (client: Client | undefined) => {
    if (!client || !isPgClient(client)) return
    originOf(client, pool)
    if (watcherOf(pool)) tapClient(client, pool)
    else connectionOf(client)
  }
  pool._clients.forEach(adopt)
  tapRelease(pool)
  wrapNewClient(pool, adopt)
  wrap(pool, 'connect', (connect) => {
    const ask: Ask = (callback) => connect.call(pool, callback)
    return (callback?: Method) => {
      const setUp = callback === undefined && watcherOf(pool) ? setUpForOrm() : undefined
      const lent = borrow(pool, ask, callback)
      return setUp ? lent.then(safely((client: Client) => setUp(connectionOf(client)))) : lent
    }
  })
  if (!watcherOf(pool)) return
  tapPoolEvents(pool, connectionOf)
  const sight = sightOf(pool)
  wrap(
    pool,
    'query',
    (query) =>
      function (...args) {
        if (isHandedOver(args)) return query.apply(this, args)
        // If statements get past the tap here, their client records them.
        const recorder = sight.blind ? undefined : watcherOf(pool)
        const execution = recorder && begin(recorder, recorder.callerOf('pg'), args)
        if (!execution) return handOver(undefined, () => query.apply(this, args))
        return asPromiseOf(
          pool.Promise,
          call(execution, args, pool, (given) => query.apply(this, given)),
        )
      },
  )
}

function borrow(pool: Pool, ask: Ask, callback?: Method): ReturnType<Method> {
  const execution = takeHandoff()
  if (!execution) {
    const recorder = watcherOf(pool)
    return recorder
      ? asPromiseOf(pool.Promise, connectWatched(PG_POOLS, pool, recorder, ask, callback))
      : ask(callback)
  }
  const lent = queue(PG_POOLS, pool, execution, ask, callback && forQuery(execution, callback))
  if (!execution.awaitsGrant || callback) return lent
  return lent.then(granting(PG_POOLS, execution, watcherOf(pool) !== undefined))
}

/** For an ORM that hides its pool. A client is left alone until a statement is handed to it. */
export function tapPgPrototypes(pg: Pg): void {
  if (sightOf(Object.create(pg.Client.prototype)).has(pg, SHARED_PARTS, 'stop'))
    tapClients(pg.Client.prototype)
  if (sightOf(Object.create(pg.Pool.prototype)).has(pg, SHARED_PARTS, 'pools'))
    tapPools(ownerOf(pg.Pool.prototype, 'connect') as object)
}

function tapPools(pools: object): void {
  const seen = shared('pg.pools', () => new WeakSet<Pool>())
  wrapNewClient(pools, (client, pool) => client && originOf(client, pool))
  wrap(
    pools,
    'connect',
    (connect) =>
      function (this: Pool, ...args) {
        if (!seen.has(this)) {
          if (!isKnownPool(this)) return connect.apply(this, args)
          seen.add(this)
          for (const client of this._clients) originOf(client, this)
        }
        const execution = args[0] === undefined ? takeHandoff() : undefined
        if (!execution) return connect.apply(this, args)
        return queue(PG_POOLS, this, execution, () => connect.call(this))
      },
  )
}

function tapClients(clients: object): void {
  wrap(
    clients,
    '_pulseQueryQueue',
    (pulse) =>
      function (this: Client, ...args) {
        const { execution } = handoff
        const connection = execution && !isTapped(this) ? connectionOf(this) : undefined
        if (!execution || !connection) return pulse.apply(this, args)
        const { pool } = connection.driver
        if (pool) execution.owner.sawPool(pool as Pool, PG_POOLS.read, execution.caller.source)
        return this._pulseQueryQueue(...(args as []))
      },
  )
}

function wrapNewClient(target: object, adopt: (client: Client | undefined, pool: Pool) => void) {
  wrap(
    target,
    'newClient',
    (newClient) =>
      function (this: Pool, ...args) {
        // The socket outlives the request that it was opened for, and must not keep its scope.
        const result = outsideScope(() => newClient.apply(this, args))
        const client = this._clients?.at(-1)
        adopt(client, this)
        if (target === this && client && isTapped(client)) setUpUntilLent(client, args[0])
        return result
      },
  )
}

/** The pool runs its `onConnect` and `verify` before it answers the request. */
function setUpUntilLent(client: Client, request: { callback: Method }): void {
  const end = connectionOf(client)?.beginSetUp()
  request.callback = hook(request.callback, (callback) => (...args) => {
    end?.()
    return callback(...args)
  })
}

/** `pool.query` calls back in some earlier caller's context, so the statement is handed on by hand. */
function forQuery(execution: Execution, given: Method): Method {
  const sending =
    (callback: Method): Method =>
    (error, client: Client, release) => {
      if (error) return callback(error, client, release)
      if (execution.ended) {
        release()
        return callback(withdrawn())
      }
      // The pool closes a connection after any error. One whose statement we cancelled is sound.
      const releaseSound = (failure: unknown) => {
        const sound = execution.state === 'cancelled' && attempt(() => !execution.text.several)
        release(sound ? undefined : failure)
      }
      client.release = releaseSound
      const fallback = isPgClient(client) ? sightOf(client).standIn : NATIVE
      send(execution, fallback, () => callback(error, client, release))
    }
  return hook(given, sending, execution)
}
