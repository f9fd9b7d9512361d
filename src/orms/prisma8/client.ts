// A Prisma 8 client runs on a pg pool, which does the work. This only leads the monitor to it.

import { hook } from '../../base/hook.js'
import { hasMethod } from '../../base/objects.js'
import { shared } from '../../base/shared.js'
import { type Method, wrap } from '../../base/wrap.js'
import { releaseOf } from '../../core/life/releases.js'
import type { Recorder } from '../../core/recording/recorder.js'
import { listPool, recognise } from '../../drivers/known/libraries.js'
import { setWatcher, watcherOf } from '../../drivers/watchers.js'
import { learnModels } from './models.js'
import { LIBRARY, type Models, nameOperations } from './operations.js'

interface Client extends Models {
  /** Makes the client's driver on its first call. */
  runtime(): unknown
  stack: { driver: { create: Method } }
}

const drivers = shared('prisma8.drivers', () => new WeakMap<Client, { target?: object }>())

export const isPrisma8Client = (target: object): target is Client =>
  'orm' in target &&
  hasMethod(target, 'runtime') &&
  hasMethod((target as Partial<Client>).stack?.driver, 'create')

export function watchPrisma8(client: Client, recorder: Recorder, name: string | undefined): void {
  const known = drivers.get(client)
  if (!known && hasDriver(client)) {
    recorder.warn(
      'this Prisma client had connected before it was watched, so its statements are not seen. ' +
        'Watch it before its first query, or pass its pg pool to monitor.watch(pool).',
    )
    return
  }
  const bound = known ?? {}
  drivers.set(client, bound)
  setWatcher(client.context, recorder)
  nameOperations(client)
  learnModels(client, recorder.models)
  if (bound.target) watchBinding(bound.target, recorder, name)
  if (known) return
  onConnect(client, (binding) => {
    const watcher = watcherOf(client.context)
    bound.target = binding?.pool ?? binding?.client ?? {}
    if (watcher) watchBinding(bound.target, watcher, name)
  })
}

function watchBinding(target: object, recorder: Recorder, name: string | undefined): void {
  const found = recognise(target)
  if (!found) {
    recorder.warn(
      `${releaseOf(LIBRARY)} is unknown, so its statements are not seen. ` +
        'Give it a pg pool, and pass that to monitor.watch(pool).',
    )
    return
  }
  setWatcher(found.target, recorder)
  found.tap()
  listPool(recorder, found.target, 'prisma', name)
}

/** Asks without making one, since that would bind a client which may be meant for `connect(options)`. */
function hasDriver(client: Client): boolean {
  const { stack } = client
  const { driver } = stack
  stack.driver = {
    create() {
      throw new Error('There is no driver yet.')
    },
  }
  try {
    client.runtime()
    return true
  } catch {
    return false
  } finally {
    stack.driver = driver
  }
}

function onConnect({ stack }: Client, see: (binding?: { pool?: object; client?: object }) => void) {
  // Other clients may share the descriptor, so this one gets a copy.
  const descriptor = stack.driver
  const creating =
    (create: Method): Method =>
    (...args) => {
      const driver = create.apply(descriptor, args)
      wrap(driver, 'connect', (connect) => (binding, ...rest) => {
        see(binding)
        return connect.call(driver, binding, ...rest)
      })
      return driver
    }
  stack.driver = { ...descriptor, create: hook(descriptor.create, creating) }
}
