// The parts of Kysely that the taps rely on. Only types are imported, since the root entry point must not load it.
import type * as kysely from 'kysely'
import { attempt } from '../../base/hook.js'
import { hasMethod } from '../../base/objects.js'
import { ownerOf } from '../../base/wrap.js'
import { type Parts, Sight } from '../../core/life/sight.js'

export type Namespace = typeof kysely
export type Instance = kysely.Kysely<{ any: object }>

interface Class {
  readonly prototype: object
}

/** The classes of one copy of Kysely. A release may lack any of them, which `kyselyHas` tells. */
export type Classes = Record<
  | 'Kysely'
  | 'DefaultQueryExecutor'
  | 'TransactionBuilder'
  | 'ConnectionBuilder'
  | 'SelectQueryBuilder'
  | 'RuntimeDriver',
  Class
>

const PARTS: Parts<'record' | 'transactions' | 'setUp' | 'findings'> = {
  record: ['executeQuery()', 'provideConnection()', 'withoutPlugins()', 'plugins'].map(
    (part) => `DefaultQueryExecutor.prototype.${part}`,
  ),
  transactions: ['TransactionBuilder.prototype.execute()', 'ConnectionBuilder.prototype.execute()'],
  setUp: [
    'PostgresDriver.prototype.acquireConnection()',
    'MysqlDriver.prototype.acquireConnection()',
  ],
  findings: ['RuntimeDriver.prototype.acquireConnection()'],
}

export const SIGHT = new Sight('kysely')

/** An escape from the executor shows at once, so it costs only that statement its stop. */
export const EXECUTORS = new Sight('kysely')

/** Whether this release has all that a capability needs. If not, it warns. */
export const kyselyHas = (classes: object, capability: keyof typeof PARTS): boolean =>
  SIGHT.has(classes, PARTS, capability)

export const isKyselyInstance = (target: object): target is Instance =>
  hasMethod(target, 'selectFrom') &&
  hasMethod(target, 'withPlugin') &&
  (target as Instance).isTransaction !== true

/** A named import of a class that is gone would keep the application from starting, so this takes the namespace. */
export function classesIn(namespace: Namespace): Classes {
  const part = () => ({})
  const dialect = { createDriver: part, createAdapter: part, createQueryCompiler: part }
  // Under `watchClients` the export would take this instance for the application's.
  const Kysely = namespace.Kysely.prototype.constructor as new (config: object) => Instance
  return {
    ...namespace,
    SelectQueryBuilder: classOf(() =>
      new namespace.QueryCreator<{ any: object }>({} as never).selectFrom('any'),
    ),
    RuntimeDriver: classOf(() => frozenBy(() => new Kysely({ dialect })).driver),
  }
}

/** The same for whichever copy has made this instance. */
export const classesOf = (db: Instance): Classes => ({
  Kysely: classOf(() => ownerOf(db, 'getExecutor')),
  DefaultQueryExecutor: classOf(() => db.getExecutor()),
  TransactionBuilder: classOf(() => db.transaction()),
  ConnectionBuilder: classOf(() => db.connection()),
  SelectQueryBuilder: classOf(() => db.selectFrom('any')),
  RuntimeDriver: classOf(() => partsOf(db).driver),
})

export const partsOf = (db: Instance) => frozenBy(() => db.withoutPlugins())

function classOf(make: () => object | undefined): Class {
  try {
    return make()?.constructor as Class
  } catch {
    return undefined as never
  }
}

type Frozen = Record<string, object | undefined>

/** Kysely's objects show their private parts only as they freeze them. Returns all that `make` has frozen. */
export function frozenBy(make: () => unknown): Frozen {
  const all: Frozen = {}
  const { freeze } = Object
  Reflect.set(Object, 'freeze', (parts: never) => {
    attempt(() => Object.assign(all, parts))
    return freeze(parts)
  })
  try {
    make()
  } finally {
    Reflect.set(Object, 'freeze', freeze)
  }
  return all
}
