// What the first statement of a Kysely instance needs.

import { hasMethod } from '../../base/objects.js'
import { type Method, wrap } from '../../base/wrap.js'
import { noteBirth, setBirth } from '../../core/life/births.js'
import { handOver, handoff, takeHandoff } from '../../drivers/handoff.js'
import { poolsByAdapter } from './executor.js'
import { frozenBy } from './internals.js'

const started = new WeakSet<object>()

/** Kysely awaits its driver's start before it first asks the pool, and the handoff would be over by then. */
export const startingFirst = (acquire: Method): Method =>
  function (...args) {
    const execution = started.has(this) || !hasMethod(this, 'init') ? undefined : takeHandoff()
    if (!execution) return acquire.apply(this, args)
    return this.init(...args).then(() => {
      started.add(this)
      return handOver(execution, () => acquire.apply(this, args))
    })
  }

/** Kysely asks a dialect for its driver, and then for its adapter. */
export function notePools(dialects: object): void {
  const pools = new WeakMap<object, object | undefined>()
  wrap(
    dialects,
    'createDriver',
    (create) =>
      function (...args) {
        let driver = {}
        const { pool } = frozenBy(() => {
          driver = create.apply(this, args)
        })
        pools.set(this, pool)
        if (typeof pool === 'function') noteLaterPool(driver)
        else if (pool) noteBirth(pool)
        return driver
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

/** A function makes this driver's pool, which shows when a statement asks it for a connection. */
function noteLaterPool(driver: object): void {
  const birth = noteBirth(driver)
  wrap(driver, 'acquireConnection', (acquire) => (...args) => {
    const { execution } = handoff
    const lent = acquire.apply(driver, args)
    if (execution?.pool) setBirth(execution.pool, birth)
    return lent
  })
}
