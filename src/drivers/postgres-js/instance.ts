import { attempt } from '../../base/hook.js'
import { List } from '../../base/list.js'
import { shared } from '../../base/shared.js'
import type { Borrower, Connection } from '../../core/life/connection.js'
import type { Execution } from '../../core/life/execution.js'
import type { PoolReader } from '../../core/pools.js'
import type { Handler, Options, Query, Sql } from './internals.js'

/** What an instance and its routes need of a connection's tap. */
interface Tap {
  readonly connection: Connection
  readonly idle: boolean
  readonly endedBy: Execution | undefined
  gone(): void
}

/** What the monitor knows of one call of `postgres()`. It stands for the pool. */
export class Instance {
  /** Absent unless it is watched. */
  sql: Sql | undefined
  /** A query of version 3 does not lead to them. */
  options: Options | undefined
  /** The open connections that have run a statement, by the driver's id. */
  readonly taps = new Map<number, Tap>()
  /** Version 3 has no counts. These are its statements and `reserve()` calls that have not ended. */
  readonly asking = new List<Execution>()
  ended = false

  countWait(execution: Execution): void {
    execution.tiedTo(this.asking.add(execution))
  }

  learn(options: Options): void {
    if (this.options) return
    this.options = options
    const { onclose } = options
    const closing = (id: number, ...rest: unknown[]) => {
      attempt(() => this.taps.get(id)?.gone())
      this.taps.delete(id)
      return onclose?.(id, ...rest)
    }
    options.onclose = closing
  }
}

const instances = shared('postgres-js.instances', () => new WeakMap<object, Instance>())

const keyOf = (query: Query): object | undefined => query.handler.options ?? query.canceller

export const knownInstance = (query: Query): Instance | undefined =>
  instances.get(keyOf(query) ?? query)

export function instanceOf(query: Query): Instance {
  let instance = knownInstance(query)
  if (!instance) {
    instance = new Instance()
    instances.set(keyOf(query) ?? query, instance).set(instance, instance)
    if (query.handler.options) instance.learn(query.handler.options)
  }
  return instance
}

export const isInstance = (target: object): target is Instance => instances.get(target) === target

export const readPool: PoolReader<Instance> = ({ sql, taps, asking, ended }) => {
  if (!sql || ended) return undefined
  const { max } = sql.options
  const { stats } = sql
  if (stats) return { max, total: stats.connections, idle: stats.idle, waiting: stats.waiting }
  const idle = [...taps.values()].filter((tap) => tap.idle).length
  const waiting = [...asking].filter(({ state }) => state === 'waiting').length
  return { max, total: taps.size, idle, waiting }
}

/** Where a handler sends its queries. */
export interface Route {
  /** Each goes to whichever connection the pool picks. */
  pooled?: boolean
  /** The one connection that all go to, once that is known. */
  tap?: Tap | undefined
  /** Keeps the wait for that connection until the first statement accounts for it. */
  waited?: Connection
  borrower?: Borrower
}

const ROUTE = Symbol.for('sql-monitor.route')

export function routeOf(handler: Handler & { [ROUTE]?: Route }): Route {
  handler[ROUTE] ??= {}
  return handler[ROUTE]
}
