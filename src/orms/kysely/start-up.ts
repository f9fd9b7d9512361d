// Kysely awaits its driver's start before it first asks the pool, and the handoff would be over by then.
import { Kysely } from 'kysely'
import { hasMethod } from '../../base/objects.js'
import { type Method, wrap } from '../../base/wrap.js'
import { handOver, takeHandoff } from '../../drivers/handoff.js'

const started = new WeakSet<object>()

export function tapStartUp(): void {
  const prototype = runtimeDriverPrototype()
  if (hasMethod(prototype, 'init')) wrap(prototype, 'acquireConnection', startingFirst)
}

const startingFirst = (acquire: Method): Method =>
  function (options) {
    const execution = started.has(this) ? undefined : takeHandoff()
    if (!execution) return acquire.call(this, options)
    return this.init(options).then(() => {
      started.add(this)
      return handOver(execution, () => acquire.call(this, options))
    })
  }

/** Kysely does not export that class. An instance shows one only among the parts that it freezes. */
function runtimeDriverPrototype(): object | undefined {
  const { freeze } = Object
  const part = () => ({})
  const dialect = { createDriver: part, createAdapter: part, createQueryCompiler: part }
  let driver: object | undefined
  const seeing = (parts: { driver?: object }) => {
    driver ??= parts?.driver
    return freeze(parts)
  }
  try {
    Reflect.set(Object, 'freeze', seeing)
    new Kysely({ dialect: dialect as never })
  } catch {
    // The first statements then show their pool only once they have a connection.
  } finally {
    Reflect.set(Object, 'freeze', freeze)
  }
  return driver && Object.getPrototypeOf(driver)
}
