// What the taps know of each watched database. They sit on prototypes, and leave other databases alone.
import { shared } from '../../base/shared.js'
import { type Method, ownerOf, wrap } from '../../base/wrap.js'
import type { TransactionCallback } from '../../core/life/callback.js'
import type { Driver } from '../../core/life/driver.js'
import { type Call, contexts, currentScope } from '../../core/life/scope.js'
import type { Sight } from '../../core/life/sight.js'
import type { Dialect } from '../../sql/dialect.js'
import type { Db, DrizzleDialect, Select, Session } from './internals.js'

export interface Database {
  readonly db: Db
  /** Whichever monitor watches this object has its statements. */
  readonly target: object
  readonly dialect: Dialect
  readonly sight: Sight
  /** Absent if a driver's tap records its statements. */
  readonly driver: Driver | undefined
  /** Its transactions have connections of their own, so a call on `db` is outside them. */
  lends: boolean
}

export const databases = shared('drizzle.databases', () => new WeakMap<DrizzleDialect, Database>())

/** A call that has made a builder. Its statement comes later, if at all. */
export interface Building {
  readonly operation: string | undefined
  readonly session: Session
  readonly lostFilter?: Call['lostFilter']
  site: Call['site']
  select?: Select
}

/** Holds the `Building` on the copy of a session that its builder gets. */
export const BUILDING: unique symbol = Symbol.for('sql-monitor.drizzle.building')

export type Carrier = Session & { [BUILDING]?: Building }

/** Drizzle sends a transaction's own statements through the methods that the application uses. */
export function transactionCall(): Call | undefined {
  const call = contexts.getStore()?.call
  return call?.operation === 'transaction' ? call : undefined
}

/** The sessions of the transactions whose callbacks have ended. Drizzle lets them go on. */
export const endedSessions = shared(
  'drizzle.ended',
  () => new WeakMap<Session, TransactionCallback>(),
)

/** Whether a call needs its line, since it may break a transaction. `given` is its first argument. */
export function mayBreach(session: Session, operation: string, given: unknown): boolean {
  if (endedSessions.has(session)) return true
  const text = operation === 'execute' && (Object(given).queryChunks?.[0]?.value?.[0] ?? given)
  return typeof text === 'string' && /^\s*(?:begin|start transaction)\b/i.test(text)
}

/** Set if a call on `session` comes from the callback of a transaction that it is no part of, or comes too late. */
export function outsideOf({ lends }: Database, session: Session, begins: boolean): Call['outside'] {
  const ended = endedSessions.get(session)
  if (ended) return { callback: ended, begins, late: true }
  const callback = lends ? currentScope()?.callback?.on(session) : undefined
  return callback && { callback, begins }
}

type Create = (original: Method, hooked: Method) => Method

const tapped = shared('drizzle.classes', () => new WeakSet<object>())

/** Hooks these methods for all objects of `sample`'s class. Returns at once if that has been done. */
export function tapClass(sample: object, hooks: Record<string, Create>): void {
  const prototype = Object.getPrototypeOf(sample)
  if (tapped.has(prototype)) return
  tapped.add(prototype)
  for (const [name, create] of Object.entries(hooks)) {
    const owner = ownerOf(prototype, name)
    if (owner) wrap(owner, name, create)
  }
}

/** The same hook for several methods, which is told each one's name. */
export const hooksFor = (names: string, create: (name: string) => Create): Record<string, Create> =>
  Object.fromEntries(names.split(' ').map((name) => [name, create(name)]))
