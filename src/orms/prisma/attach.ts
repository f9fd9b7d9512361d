import { attempt } from '../../base/hook.js'
import { recorderOf } from '../../core/recording/internal.js'
import type { Recorder } from '../../core/recording/recorder.js'
import { noteTakeover, setWatcher } from '../../drivers/watchers.js'
import { tapFactory } from './adapter.js'
import { noteCallSites } from './call-sites.js'
import { type Client, clientHas, isOlderThan, isRustEngine, keepFastPath } from './internals.js'
import { modelsOf } from './models.js'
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
  attempt(() => {
    keepFastPath(client, extended)
    if (recorder.closed) return
    noteTakeover(recorderOf(client._extensions?.getAllClientExtensions?.()?.$monitor), recorder)
    tapClient(client, recorder)
  }, recorder)
  return extended
}

/** What `monitor.watch(prisma)` does. All clients that come from one `new PrismaClient` share its engine. */
export function watchPrisma(client: Client, recorder: Recorder, poolName?: string): void {
  if (!tapClient(client, recorder, poolName)) return
  const { adapter = {} } = client._engineConfig
  setWatcher(client._engine, recorder, [adapter, ...Object.values(adapter)])
}

/** Returns whether the monitor can tell this client's calls apart. Where it cannot, it says why. */
export function tapClient(client: Client, recorder: Recorder, poolName?: string): boolean {
  if (isOlderThan(client, OLDEST)) {
    recorder.warn(
      `Prisma Client ${client._clientVersion} cannot be monitored. Upgrade it to ${OLDEST} or later.`,
    )
    return false
  }
  if (!clientHas(client, 'record')) return false
  const factory = client._engineConfig.adapter
  if (!factory) {
    recorder.warn(withoutAdapter(client))
    return false
  }
  if (isRustEngine(client)) {
    tapRustEngine(client, factory, recorder, poolName)
    return false
  }
  tapFactory(factory)
  tapRequests(client, factory, poolName)
  followExtensions(client, recorder, watchPrisma)
  if (clientHas(client, 'callSites')) noteCallSites(client)
  for (const [name, model] of modelsOf(client)) recorder.models.set(name, model)
  return true
}

const withoutAdapter = (client: Client): string =>
  isRustEngine(client)
    ? 'this Prisma client sends its SQL from its Rust engine, where the monitor cannot see it. Install ' +
      'a driver adapter such as @prisma/adapter-pg, and pass it as new PrismaClient({ adapter }). On ' +
      'Prisma 6.16 or later, set engineType = "client" in the schema’s generator; before that, ' +
      'previewFeatures = ["driverAdapters"]. Then run prisma generate.'
    : 'this Prisma client has no driver adapter, as with Prisma Accelerate, so its SQL never passes ' +
      'through this process. Connect with a driver adapter, which $extends or monitor.watch can see.'
