import type { Monitor } from './monitor/api.js'
import { createMonitor } from './monitor/monitor.js'
import type { MonitorOptions } from './monitor/options.js'
import { extendPrisma } from './orms/prisma/attach.js'

export * from './monitor/exports.js'

/**
 * A monitor for `prisma.$extends` and `monitor.watch`. For Kysely, import `sql-monitor/kysely`.
 *
 * @example
 * const monitored = prisma.$extends(sqlMonitor({ log: true, slowMs: 500 }))
 */
export function sqlMonitor(options: MonitorOptions = {}): Monitor {
  return createMonitor(options, extendPrisma, () => ({
    transformQuery: wrongImport,
    transformResult: wrongImport,
  })) as Monitor
}

function wrongImport(): never {
  throw new TypeError(
    "sql-monitor: for Kysely's plugins, import { sqlMonitor } from 'sql-monitor/kysely'.",
  )
}
