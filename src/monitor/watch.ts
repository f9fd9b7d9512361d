import { attempt } from '../base/hook.js'
import type { Recorder } from '../core/recording/recorder.js'
import { LIBRARIES, listPool, recognise } from '../drivers/known/libraries.js'
import { setWatcher, watcherOf } from '../drivers/watchers.js'
import { isKyselyDialect, tapDialect } from '../orms/kysely/dialect.js'
import { tapFactory } from '../orms/prisma/adapter.js'
import { watchPrisma } from '../orms/prisma/attach.js'
import { isAdapterFactory, isLegacyAdapter, isPrismaClient } from '../orms/prisma/internals.js'
import { tapLegacyAdapter } from '../orms/prisma/legacy-adapter.js'
import { isPrisma8Client, watchPrisma8 } from '../orms/prisma8/client.js'

const WATCHABLE = LIBRARIES.filter(({ watchable }) => watchable)

/** Taps `given` in place. */
export function watch(recorder: Recorder, given: unknown, name: string | undefined): void {
  if (isPrismaClient(given)) {
    if (!recorder.closed) attempt(() => watchPrisma(given, recorder, name), recorder)
    return
  }
  const object = Object(given) as object
  if (isPrisma8Client(object)) {
    if (!recorder.closed) attempt(() => watchPrisma8(object, recorder, name), recorder)
    return
  }
  const found = recognise(object, WATCHABLE)
  const target = found?.target ?? object
  const list = (source: string) => (pool: object) => listPool(watcherOf(target), pool, source, name)
  const tap = found?.tap ?? ormTapFor(target, name, list('kysely'))
  if (!tap) {
    const drivers = WATCHABLE.map(({ watchable }) => watchable).join(', ')
    throw new TypeError(
      `sql-monitor: monitor.watch takes ${drivers}, a Prisma client or driver adapter, or a Kysely dialect.`,
    )
  }
  if (recorder.closed) return
  setWatcher(target, recorder)
  attempt(() => {
    tap()
    if (found) list(found.name)(target)
  }, recorder)
}

function ormTapFor(target: object, name: string | undefined, foundPool: (pool: object) => void) {
  if (isAdapterFactory(target)) return () => tapFactory(target, name)
  if (isLegacyAdapter(target)) return () => tapLegacyAdapter(target, name)
  return isKyselyDialect(target) ? () => tapDialect(target, foundPool) : undefined
}
