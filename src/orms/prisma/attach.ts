import { recorderOf } from '../../core/recording/internal.js'
import type { Recorder } from '../../core/recording/recorder.js'
import { noteTakeover, setWatcher } from '../../drivers/watchers.js'
import { tapFactory } from './adapter.js'
import { noteCallSites } from './call-sites.js'
import {
  type Client,
  hasKnownInternals,
  isOlderThan,
  isRustEngine,
  keepFastPath,
} from './internals.js'
import { EXTENSION_NAME, followExtensions } from './other-extensions.js'
import { tapRequests } from './requests.js'
import { tapRustEngine } from './rust-engine.js'

const OLDEST = '5.22'

/**
 * What `prisma.$extends(monitor)` does. It adds no query extension, for which Prisma would clone the
 * arguments of every call. A request is monitored if its client's extensions hold `$monitor`.
 */
export function extendPrisma(given: unknown, monitor: object, recorder: Recorder): unknown {
  const client = given as Client
  if (typeof client?.$extends !== 'function') {
    throw new TypeError(
      'sql-monitor: a monitor is not called; pass it to prisma.$extends(monitor).',
    )
  }
  const extended = client.$extends({ name: EXTENSION_NAME, client: { $monitor: monitor } })
  keepFastPath(client, extended)
  if (recorder.closed) return extended
  noteTakeover(recorderOf(client._extensions?.getAllClientExtensions?.()?.$monitor), recorder)
  tapClient(client, recorder)
  return extended
}

/** What `monitor.watch(prisma)` does. All clients that come from one `new PrismaClient` share its engine. */
export function watchPrisma(client: Client, recorder: Recorder, poolName?: string): void {
  if (tapClient(client, recorder, poolName)) setWatcher(client._engine, recorder)
}

/** Returns whether the monitor can tell this client's calls apart. Where it cannot, it says why. */
export function tapClient(client: Client, recorder: Recorder, poolName?: string): boolean {
  const obstacle = obstacleIn(client)
  const factory = client._engineConfig?.adapter
  if (obstacle || !factory) {
    recorder.warn(obstacle ?? withoutAdapter(client))
    return false
  }
  if (isRustEngine(client)) {
    tapRustEngine(client, factory, recorder, poolName)
    return false
  }
  tapFactory(factory)
  tapRequests(client, factory, poolName)
  followExtensions(client, recorder, watchPrisma)
  noteCallSites(client)
  for (const [model, { fields = [], dbName }] of Object.entries(
    client._runtimeDataModel?.models ?? {},
  ))
    recorder.models.set(model, { table: dbName ?? model, fields })
  return true
}

function obstacleIn(client: Client): string | undefined {
  if (isOlderThan(client, OLDEST)) {
    return `Prisma Client ${client._clientVersion} cannot be monitored. Upgrade it to ${OLDEST} or later.`
  }
  if (hasKnownInternals(client)) return undefined
  return (
    'this release of Prisma Client is unknown, so its calls are not recorded. ' +
    'Use new PrismaClient({ adapter: monitor.watch(adapter) }).'
  )
}

const withoutAdapter = (client: Client): string =>
  isRustEngine(client)
    ? 'this Prisma client sends its SQL from its Rust engine, where the monitor cannot see it. Install ' +
      'a driver adapter such as @prisma/adapter-pg, and pass it as new PrismaClient({ adapter }). On ' +
      'Prisma 6.16 or later, set engineType = "client" in the schema’s generator; before that, ' +
      'previewFeatures = ["driverAdapters"]. Then run prisma generate.'
    : 'this Prisma client has no driver adapter, as with Prisma Accelerate, so its SQL never passes ' +
      'through this process. Connect with a driver adapter, which $extends or monitor.watch can see.'
