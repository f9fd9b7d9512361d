import { safely } from '../../base/hook.js'
import { ignore, wrap } from '../../base/wrap.js'
import { noteBirth, setBirth } from '../../core/life/births.js'
import { findingPool } from '../../drivers/known/libraries.js'
import { acquiring } from '../../drivers/set-up.js'
import { track, withdrawn } from '../../drivers/track.js'
import { watcherOf } from '../../drivers/watchers.js'
import { type Compiler, dialectOf, type KyselyConnection } from './interfaces.js'
import { type Database, linkTo } from './link.js'

interface Driver {
  acquireConnection(): Promise<KyselyConnection>
  releaseConnection(connection: KyselyConnection): Promise<void>
}

export interface KyselyDialect {
  createDriver(): Driver
  createAdapter(): object
  createQueryCompiler(): Compiler
}

export const isKyselyDialect = (target: object): target is KyselyDialect =>
  typeof (target as KyselyDialect).createDriver === 'function' &&
  typeof (target as KyselyDialect).createQueryCompiler === 'function'

/** Records all that goes through a dialect's connections, and leaves every prototype as it was. */
export function tapDialect(target: KyselyDialect, foundPool: (pool: object) => void): void {
  const birth = noteBirth(target)
  const found = (pool: object) => {
    setBirth(pool, birth)
    foundPool(pool)
  }
  wrap(target, 'createDriver', (createDriver) => (...args) => {
    const driver: Driver = createDriver.apply(target, args)
    tapDriver(driver, target, found)
    return driver
  })
}

function tapDriver(driver: Driver, target: KyselyDialect, foundPool: (pool: object) => void): void {
  const dialect = dialectOf(target.createAdapter(), () => target.createQueryCompiler())
  const acquire = driver.acquireConnection.bind(driver)
  const release = driver.releaseConnection.bind(driver)
  const leases = new WeakMap<KyselyConnection, () => void>()
  const database: Database = {
    dialect,
    async provide(use) {
      const connection = await acquire()
      try {
        return await use(connection)
      } finally {
        await release(connection)
      }
    },
  }

  let first = true
  wrap(driver, 'acquireConnection', (acquireConnection) => (...args) => {
    const recorder = watcherOf(target)
    const call = (): Promise<KyselyConnection> => acquiring(acquireConnection).apply(driver, args)
    if (!recorder) return call()
    const wait = recorder.beginWait(undefined, dialect, recorder.caller('kysely', undefined, null))
    const start = () => {
      const lent = first ? findingPool(dialect, foundPool, call) : call()
      first = false
      return lent.then(safely(grant, wait))
    }
    const grant = (connection: KyselyConnection) => {
      if (wait.ended) {
        release(connection).catch(ignore)
        throw withdrawn()
      }
      leases.set(connection, linkTo(connection, database).lease(wait))
    }
    return track(wait, start, { onResult: ignore })
  })
  wrap(driver, 'releaseConnection', (releaseConnection) => (connection, ...rest) => {
    leases.get(connection)?.()
    leases.delete(connection)
    return releaseConnection.call(driver, connection, ...rest)
  })
}
