import { safely } from '../../base/hook.js'
import { shared } from '../../base/shared.js'
import { type Method, wrap } from '../../base/wrap.js'
import { noteBirth, setBirth } from '../../core/life/births.js'
import { Connection } from '../../core/life/connection.js'
import { releaseOf } from '../../core/life/releases.js'
import { Sight } from '../../core/life/sight.js'
import { handoff } from '../../drivers/handoff.js'
import { LIBRARIES, listPool } from '../../drivers/known/libraries.js'
import type { Tappable } from '../../drivers/library.js'
import { sqliteDriver } from '../../drivers/sqlite.js'
import { watcherOf } from '../../drivers/watchers.js'
import type { Dialect } from '../../sql/dialect.js'
import { dialects } from '../../sql/dialects.js'
import type { Adapter, AdapterFactory, SqlQuery } from './internals.js'
import { callerless, carriedOrigin, type Origin, watchedOrigin } from './origin.js'
import { type Route, statement } from './statement.js'
import { startTransaction } from './transaction.js'

const { routes, tapped, connects, poolNames, unrecorded } = shared('prisma.adapters', () => ({
  routes: new WeakMap<Adapter, Route>(),
  tapped: new WeakSet<object>(),
  connects: new WeakMap<AdapterFactory, number>(),
  poolNames: new WeakMap<AdapterFactory, string>(),
  /** The monitor's own queries. */
  unrecorded: new WeakSet<SqlQuery>(),
}))

/** How often a factory has connected since it was tapped. */
export const connectsOf = (factory: AdapterFactory): number => connects.get(factory) ?? 0

/** With `poolName`, each pool that the factory makes is listed under that name. */
export function tapFactory(factory: AdapterFactory, poolName?: string): void {
  if (poolName !== undefined) poolNames.set(factory, poolName)
  noteBirth(factory)
  const adopt = (adapter: Adapter) => {
    tapAdapter(adapter, factory)
    noticeRustEngine(adapter, factory)
    const { pool } = routeOf(adapter)
    if (!pool) return
    // Prisma makes the pool with its first call, but the line to change is the client's.
    setBirth(pool, { ...noteBirth(factory), schema: adapter.getConnectionInfo?.().schemaName })
    listPool(watcherOf(factory), pool, 'prisma', poolNames.get(factory))
  }
  wrap(factory, 'connect', (connect) => (...args) => {
    connects.set(factory, connectsOf(factory) + 1)
    return Promise.resolve(connect.apply(factory, args)).then(safely(adopt))
  })
}

/** Only the Rust engine binds an adapter's methods. A watched adapter has no other sign of its engine. */
function noticeRustEngine(adapter: Adapter, factory: AdapterFactory): void {
  const { queryRaw } = adapter
  const bind = (self: unknown) => {
    callerless.add(factory)
    return Function.prototype.bind.call(queryRaw, self)
  }
  Object.defineProperty(queryRaw, 'bind', { value: bind, configurable: true })
}

/** Taps an adapter, or the prototype of adapters. Calls that have no monitored origin pass through. */
export function tapAdapter(target: object, factory?: AdapterFactory): void {
  tapped.add(target)
  const originOf = (adapter: Adapter, sql: string | undefined): Origin | undefined => {
    // A tapped adapter also passes through its tapped prototype, or that of an adapter inside it.
    if (adapter !== target && (tapped.has(adapter) || isBelowTap())) return undefined
    const carried = carriedOrigin()
    if (carried) return carried.recorder.closed ? undefined : carried
    const watcher = watcherOf(factory)
    return factory && watcher && watchedOrigin(watcher, factory, sql)
  }
  const recording = (original: Method): Method =>
    function (this: Adapter, query: SqlQuery, ...rest) {
      const origin = unrecorded.has(query) ? undefined : originOf(this, query.sql)
      if (!origin) return original.call(this, query, ...rest)
      const own = origin.member?.(false) ?? origin
      return statement(own, checkedRoute(this, origin), query, (given) =>
        original.call(this, given, ...rest),
      )
    }
  wrap(target, 'queryRaw', recording)
  wrap(target, 'executeRaw', recording)
  wrap(
    target,
    'startTransaction',
    (original) =>
      function (this: Adapter, ...args) {
        const origin = originOf(this, undefined)
        const start = () => original.apply(this, args)
        return origin ? startTransaction(origin, checkedRoute(this, origin), start) : start()
      },
  )
}

const isBelowTap = () => handoff.execution?.caller.source === 'prisma'

export function dialectOfProvider(provider: string): Dialect {
  const name = provider === 'sqlserver' ? 'mssql' : provider
  return name === 'mysql' || name === 'sqlite' || name === 'mssql'
    ? dialects[name]
    : dialects.postgres
}

function checkedRoute(adapter: Adapter, { recorder, engine }: Origin): Route {
  const route = routeOf(adapter)
  engine?.reached()
  if (route.pool && engine?.poolName) listPool(recorder, route.pool, 'prisma', engine.poolName)
  if (!route.pool && route.dialect.name !== 'sqlite') {
    recorder.warn(
      `the driver of ${releaseOf(adapter.adapterName)} is unknown, so its running statements cannot be ` +
        'cancelled. If it uses a pg or mysql2 pool, pass that to monitor.watch(pool).',
    )
  }
  return route
}

function routeOf(adapter: Adapter): Route {
  let route = routes.get(adapter)
  if (route) return route
  const { provider, adapterName } = adapter
  const dialect = dialectOfProvider(provider)
  const query = async (sql: string) => {
    const own = { sql, args: [], argTypes: [] }
    unrecorded.add(own)
    return (await adapter.queryRaw(own)).rows
  }
  const driver =
    dialect.name === 'sqlite'
      ? sqliteDriver(query)
      : { limitation: `sql-monitor does not know how to cancel through ${adapterName}` }
  const queue =
    adapterName === '@prisma/adapter-libsql' ? Sight.of(adapterName, adapter) : undefined
  const { target: pool, sight } = tapPool(adapter) ?? {}
  route = { adapter, dialect, queue, pool, fallback: sight?.standIn ?? new Connection(driver) }
  routes.set(adapter, route)
  return route
}

/** By adapter, the library whose pool its `underlyingDriver()` gives. */
const DRIVERS: Record<string, string | undefined> = {
  'adapter-pg': 'pg',
  'adapter-neon': 'pg',
  'adapter-mariadb': 'mariadb',
}

function tapPool(adapter: Adapter): Tappable | undefined {
  const driver = DRIVERS[adapter.adapterName.slice(adapter.adapterName.lastIndexOf('adapter-'))]
  const library = LIBRARIES.find(({ name }) => name === driver)
  const pool = library && adapter.underlyingDriver?.()
  const found = pool && library.recognise(pool)
  if (!found?.read) return undefined
  found.tap()
  return found
}
