// Another extension may send its SQL past the client that the monitor extended: through the base
// client, or through clients of its own.

import { hasMethod } from '../../base/objects.js'
import { shared } from '../../base/shared.js'
import { wrap } from '../../base/wrap.js'
import type { Recorder } from '../../core/recording/recorder.js'
import { chosenWatcherOf, watcherOf } from '../../drivers/watchers.js'
import { type Client, clientHas, type Extensions, isPrismaClient } from './internals.js'
import { monitorOf } from './origin.js'

export const EXTENSION_NAME = 'sql-monitor'
/** Enough to find each of 30 replicas but once in 10^13 tries. */
const REPLICA_DRAWS = 1000

const { besideOthers, inspected } = shared('prisma.extensions', () => ({
  /** The engines on which a monitored client has other extensions too. */
  besideOthers: new WeakMap<object, Recorder>(),
  inspected: new WeakSet<Extensions>(),
}))

export function noteUnmonitoredCall(engine: object): void {
  const recorder = besideOthers.get(engine)
  if (recorder === undefined || recorder.closed) return
  recorder.warn(
    'a call went through the base Prisma client, which $extends leaves unmonitored. An extension ' +
      'may have made it. To see all calls, use monitor.watch(base) on the client before any $extends.',
  )
}

type Watch = (client: Client, recorder: Recorder) => void

export function followExtensions(client: Client, recorder: Recorder, watch: Watch): void {
  const { _engine: engine, _originalClient: original } = client
  if (client._extensions.isEmpty?.() === false) besideOthers.set(engine, recorder)
  if (hasMethod(original, '$extends')) {
    wrap(
      original,
      '$extends',
      (extend) =>
        function (this: Client, extension: { name?: string }) {
          const other = typeof extension === 'object' && extension?.name !== EXTENSION_NAME
          const monitor = other ? monitorOf(this._extensions, engine) : undefined
          if (monitor) besideOthers.set(engine, monitor)
          return extend.call(this, extension)
        },
    )
  }
  if (!clientHas(client, 'replicas')) return
  wrap(
    original,
    '_request',
    (request) =>
      function (this: Client, ...args) {
        const extensions = this._extensions
        const monitor = inspected.has(extensions) ? undefined : monitorOf(extensions, engine)
        if (monitor) {
          inspected.add(extensions)
          watchReplicas(extensions, monitor, watch)
        }
        return request.apply(this, args)
      },
  )
}

/** @prisma/extension-read-replicas keeps its clients to itself, but hands out one at random. */
function watchReplicas(extensions: Extensions, recorder: Recorder, watch: Watch): void {
  const { $replica, $primary } = extensions.getAllClientExtensions() ?? {}
  if (typeof $replica !== 'function' || typeof $primary !== 'function') return
  // It answers only a client that is in no transaction.
  const outside = { $transaction() {} }
  for (const replica of new Set(
    Array.from({ length: REPLICA_DRAWS }, () => $replica.call(outside)),
  )) {
    if (!isPrismaClient(replica)) {
      recorder.warn(
        'cannot reach the read replicas. Pass each one’s client to monitor.watch(replica).',
      )
    } else if (!chosenWatcherOf(replica._engine) && watcherOf(replica._engine) !== recorder)
      watch(replica, recorder)
  }
}
