// What the first statement of a Kysely instance needs.
import { Kysely, PostgresDialect } from 'kysely'
import { hasMethod } from '../../base/objects.js'
import { type Method, wrap } from '../../base/wrap.js'
import { handOver, takeHandoff } from '../../drivers/handoff.js'
import { poolsByAdapter } from './executor.js'

const started = new WeakSet<object>()

export function tapStartUp(): void {
  const prototype = runtimeDriverPrototype()
  if (hasMethod(prototype, 'init')) wrap(prototype, 'acquireConnection', startingFirst)
  notePools(PostgresDialect.prototype)
}

/** Kysely awaits its driver's start before it first asks the pool, and the handoff would be over by then. */
const startingFirst = (acquire: Method): Method =>
  function (options) {
    const execution = started.has(this) ? undefined : takeHandoff()
    if (!execution) return acquire.call(this, options)
    return this.init(options).then(() => {
      started.add(this)
      return handOver(execution, () => acquire.call(this, options))
    })
  }

/** Kysely does not export that class. */
function runtimeDriverPrototype(): object | undefined {
  const part = () => ({})
  const dialect = { createDriver: part, createAdapter: part, createQueryCompiler: part }
  let driver: object | undefined
  try {
    seeingFrozen(
      (parts) => {
        driver ??= parts.driver
      },
      () => new Kysely({ dialect: dialect as never }),
    )
  } catch {
    // The first statements then show their pool only once they have a connection.
  }
  return driver && Object.getPrototypeOf(driver)
}

/** Kysely's objects show their private parts only as they freeze them. */
function seeingFrozen<Result>(
  see: (parts: Record<string, object | undefined>) => void,
  make: () => Result,
): Result {
  const { freeze } = Object
  Reflect.set(Object, 'freeze', (parts: never) => {
    if (parts) see(parts)
    return freeze(parts)
  })
  try {
    return make()
  } finally {
    Reflect.set(Object, 'freeze', freeze)
  }
}

/** Kysely asks a dialect for its driver, and then for its adapter. */
function notePools(dialects: object): void {
  const pools = new WeakMap<object, object | undefined>()
  wrap(
    dialects,
    'createDriver',
    (create) =>
      function () {
        return seeingFrozen(
          ({ pool }) => pool && pools.set(this, pool),
          () => create.call(this),
        )
      },
  )
  wrap(
    dialects,
    'createAdapter',
    (create) =>
      function () {
        const adapter = create.call(this)
        poolsByAdapter.set(adapter, pools.get(this))
        return adapter
      },
  )
}
