import type { KyselyPlugin } from 'kysely'
import type { Recorder } from './core/recorder.js'
import type { MonitorMethods, PrismaExtension } from './monitor/api.js'
import { createMonitor } from './monitor/monitor.js'
import type { MonitorOptions } from './monitor/options.js'
import { tapKysely } from './orms/kysely/plugin.js'

export * from './monitor/exports.js'

export interface KyselyMonitor extends MonitorMethods, KyselyPlugin {
  /** Called by `prisma.$extends`. */
  (client: unknown): PrismaExtension<KyselyMonitor>
}

/** A monitor for Kysely's `plugins`, `prisma.$extends` and `monitor.watch`. */
export function sqlMonitor(options: MonitorOptions = {}): KyselyMonitor {
  return createMonitor(options, pluginFor) as KyselyMonitor
}

function pluginFor(recorder: Recorder): KyselyPlugin {
  if (!recorder.closed) tapKysely()
  return {
    transformQuery: ({ node }) => node,
    transformResult({ result }) {
      // A result that no tap has seen comes from an executor other than the one that is wrapped.
      if (!result && !recorder.closed) {
        recorder.warn(
          'a Kysely instance ran a statement that this monitor did not see. It may use another copy ' +
            'of Kysely, or a later monitor. Pass its dialect to monitor.watch(dialect).',
        )
      }
      return Promise.resolve(result)
    },
  }
}
