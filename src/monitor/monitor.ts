import { createCore } from '../core/core.js'
import type { Recorder } from '../core/recorder.js'
import { CORE } from '../drivers/watchers.js'
import { Listeners } from '../observers/listeners.js'
import { attachLog } from '../observers/log.js'
import { DEFAULT_THRESHOLD } from '../observers/repeats.js'
import { extendPrisma } from '../orms/prisma/attach.js'
import type { MonitorMethods } from './api.js'
import { methodsOf } from './methods.js'
import { type MonitorOptions, settingsOf } from './options.js'

/** A function, for `prisma.$extends`, that has the monitor's methods and those of `plugin`. */
export function createMonitor(options: MonitorOptions, plugin: (recorder: Recorder) => object) {
  const core = createCore(settingsOf(options))
  const { recorder, settings, reporter, observers } = core
  const listeners = new Listeners(settings, reporter, observers)
  if (options.enabled === false) recorder.close()
  else if (options.log) attachLog(listeners, options.log, settings.slowMs)
  const threshold = options.nPlusOne === true ? DEFAULT_THRESHOLD : options.nPlusOne || undefined

  const monitor = (client: unknown): unknown => extendPrisma(client, monitor, recorder)
  Object.defineProperty(monitor, CORE, { value: core })
  Object.assign(monitor, methodsOf(core, listeners, threshold), plugin(recorder))
  return monitor as unknown as MonitorMethods
}
