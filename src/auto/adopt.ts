import { messageOf } from '../core/errors.js'
import { internalOf } from '../core/recording/internal.js'
import { addStandby, adopting } from '../drivers/watchers.js'
import type { MonitorMethods } from '../monitor/api.js'
import type { SeeClient } from './exports.js'

/** Makes `monitor` the standby until `stop`. It watches what it is given with `adopt`. */
export function standBy(monitor: MonitorMethods): { adopt: SeeClient; stop(): void } {
  const { recorder } = internalOf(monitor, 'watchClients')
  const adopt: SeeClient = (client, name) => {
    try {
      adopting(() => monitor.watch(client))
    } catch (error) {
      const why = messageOf(error).replace('sql-monitor: ', '')
      recorder.warn(`a client of ${name} cannot be watched, so its statements are not seen: ${why}`)
    }
  }
  return { adopt, stop: addStandby(recorder) }
}
