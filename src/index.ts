import { createMonitor } from './monitor.js'
import type { Monitor } from './monitor-api.js'
import type { MonitorOptions } from './options.js'

export * from './exports.js'

/** A monitor for `prisma.$extends` and `monitor.watch`. For Kysely, import `sql-monitor/kysely`. */
export function sqlMonitor(options: MonitorOptions = {}): Monitor {
  return createMonitor(options, () => ({
    transformQuery: wrongImport,
    transformResult: wrongImport,
  })) as Monitor
}

function wrongImport(): never {
  throw new TypeError(
    "sql-monitor: for Kysely's plugins, import { sqlMonitor } from 'sql-monitor/kysely'.",
  )
}
