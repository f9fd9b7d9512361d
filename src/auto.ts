import { createRequire } from 'node:module'
import { standBy } from './auto/adopt.js'
import { followLoading } from './auto/loading.js'
import { makerOf } from './auto/modules.js'
import { packageOf } from './base/packages.js'
import { internalOf } from './core/recording/internal.js'
import { loadedMakers } from './drivers/loaded-makers.js'
import type { MonitorMethods } from './monitor/api.js'

/**
 * Monitors each Prisma client, Kysely instance, Drizzle database and supported driver's pool of the libraries
 * that the process loads from now on. Call it in a file for `node --import`. A client that the application
 * attaches itself keeps its own monitor. Returns a function that undoes it.
 *
 * @example
 * const stop = watchClients(monitor)
 */
export function watchClients(monitor: MonitorMethods): () => void {
  const { recorder } = internalOf(monitor, 'watchClients')
  if (recorder.closed) return () => {}
  for (const file of Object.keys(createRequire(import.meta.url).cache)) {
    const { name } = makerOf(packageOf(file)) ?? {}
    // Kysely needs no hook once it has a tap, and `sql-monitor/kysely` loads it.
    if (name === undefined || name === 'kysely' || loadedMakers.has(name)) continue
    recorder.warn(
      `${name} was loaded before watchClients was called, so its clients are not seen. ` +
        'Call it in a file of its own, and start Node.js with --import and that file.',
    )
  }
  const { adopt, stop } = standBy(monitor)
  const stops = [stop, followLoading({ made: adopt })]
  return () => {
    for (const each of stops.splice(0)) each()
  }
}
