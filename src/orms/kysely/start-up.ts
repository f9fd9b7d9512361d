// What the first statement of a Kysely instance needs.

import * as kysely from 'kysely'
import { attempt } from '../../base/hook.js'
import { hasMethod } from '../../base/objects.js'
import { type Method, wrap } from '../../base/wrap.js'
import { handOver, takeHandoff } from '../../drivers/handoff.js'
import { poolsByAdapter } from './executor.js'

const started = new WeakSet<object>()

export function tapStartUp(): void {
  const prototype = runtimeDriverPrototype()
  if (hasMethod(prototype, 'init')) wrap(prototype, 'acquireConnection', startingFirst)
  notePools(kysely.PostgresDialect.prototype)
}

/** Kysely awaits its driver's start before it first asks the pool, and the handoff would be over by then. */
const startingFirst = (acquire: Method): Method =>
  function (...args) {
    const execution = started.has(this) ? undefined : takeHandoff()
    if (!execution) return acquire.apply(this, args)
    return this.init(...args).then(() => {
      started.add(this)
      return handOver(execution, () => acquire.apply(this, args))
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
      () => new kysely.Kysely({ dialect: dialect as never }),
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
    if (parts) attempt(() => see(parts))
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
      function (...args) {
        return seeingFrozen(
          ({ pool }) => pool && pools.set(this, pool),
          () => create.apply(this, args),
        )
      },
  )
  wrap(
    dialects,
    'createAdapter',
    (create) =>
      function (...args) {
        const adapter = create.apply(this, args)
        poolsByAdapter.set(adapter, pools.get(this))
        return adapter
      },
  )
}
