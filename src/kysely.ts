import * as kysely from 'kysely'
import { attempt } from './base/hook.js'
import { releaseOf } from './core/life/releases.js'
import type { Recorder } from './core/recording/recorder.js'
import type { MonitorMethods, PrismaExtension } from './monitor/api.js'
import { createMonitor } from './monitor/monitor.js'
import type { MonitorOptions } from './monitor/options.js'
import { tapForPlugins } from './orms/kysely/attach.js'
import { isFromTappedCopy } from './orms/kysely/copies.js'
import { extendPrisma } from './orms/prisma/attach.js'

export * from './monitor/exports.js'

export interface KyselyMonitor extends MonitorMethods, kysely.KyselyPlugin {
  /** Called by `prisma.$extends`. */
  (client: unknown): PrismaExtension<KyselyMonitor>
}

/**
 * A monitor for Kysely's `plugins`, `prisma.$extends` and `monitor.watch`.
 *
 * @example
 * import { Kysely, PostgresDialect } from 'kysely'
 * import pg from 'pg'
 * const dialect = new PostgresDialect({ pool: new pg.Pool() })
 * const db = new Kysely({ dialect, plugins: [sqlMonitor({ log: true, slowMs: 500 })] })
 */
export function sqlMonitor(options: MonitorOptions = {}): KyselyMonitor {
  return createMonitor(options, extendPrisma, pluginFor) as KyselyMonitor
}

function pluginFor(recorder: Recorder): kysely.KyselyPlugin {
  const tapped = !recorder.closed && attempt(() => tapForPlugins(kysely), recorder)
  return {
    transformQuery: ({ node }) => node,
    transformResult(given) {
      attempt(() => warnIfUnseen(given.queryId), recorder)
      return Promise.resolve(given.result)
    },
  }

  function warnIfUnseen(queryId: object): void {
    if (tapped && !recorder.closed && !isFromTappedCopy(queryId)) {
      recorder.warn(
        'a Kysely instance ran a statement that this monitor did not see: it comes from another copy ' +
          `of Kysely than ${releaseOf('kysely')}. Call sqlMonitor({ name }) with one name beside each copy, as ` +
          'in each bundle of Next.js, or pass the instance to monitor.watch(db).',
      )
    }
  }
}
