// The Rust engine calls its adapter in some other caller's async context, or in none. So its statements
// are recorded with no operation and no scope: a signal there could cancel a stranger's.

import { wrap } from '../../base/wrap.js'
import { currentScope } from '../../core/life/scope.js'
import type { Recorder } from '../../core/recording/recorder.js'
import { setWatcher, watcherOf } from '../../drivers/watchers.js'
import { connectsOf, tapFactory } from './adapter.js'
import { type AdapterFactory, type Client, isLegacyAdapter } from './internals.js'
import { tapLegacyAdapter } from './legacy-adapter.js'
import { callerless, warnOfLostScope } from './origin.js'

export function tapRustEngine(
  client: Client,
  factory: AdapterFactory,
  recorder: Recorder,
  poolName: string | undefined,
): void {
  const { _engine: engine, _requestHandler: handler } = client
  // The engine takes the adapter's functions as it loads, soon after `new PrismaClient`.
  const loaded = engine.engine !== undefined || engine.adapterPromise !== undefined
  if (loaded && connectsOf(factory) === 0 && !callerless.has(factory)) {
    recorder.warn(
      'this Prisma client’s Rust engine had loaded before the monitor was attached, so its statements ' +
        'may not be seen. Attach the monitor right after new PrismaClient(), with no await in between.',
    )
  }
  callerless.add(factory)
  setWatcher(factory, recorder)
  if (isLegacyAdapter(factory)) tapLegacyAdapter(factory, poolName)
  else tapFactory(factory, poolName)
  wrap(handler, 'request', (request) => (params: unknown) => {
    const watcher = watcherOf(factory)
    if (watcher) warnOfLostScope(watcher, currentScope())
    return request.call(handler, params)
  })
}
