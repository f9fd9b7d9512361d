import { hasOtherRelease } from '../base/shared.js'
import { messageOf } from '../core/errors.js'
import { internalOf } from '../core/recording/internal.js'
import { addStandby, adopting } from '../drivers/watchers.js'
import type { MonitorMethods } from '../monitor/api.js'
import type { SeeClient } from './exports.js'

const OTHER_RELEASE =
  'the application has loaded another release of sql-monitor, so its clients are left to that one, and are ' +
  'not seen here. Install this release in the project.'

/** Makes `monitor` the standby until `stop`. It watches what it is given with `adopt`. */
export function standBy(monitor: MonitorMethods): { adopt: SeeClient; stop(): void } {
  const { recorder } = internalOf(monitor, 'watchClients')
  const adopt: SeeClient = (client, name) => {
    // Two releases' taps on one client would take each other's statements for their own.
    if (hasOtherRelease()) return recorder.warn(OTHER_RELEASE)
    try {
      adopting(() => monitor.watch(client))
    } catch (error) {
      const why = messageOf(error).replace('sql-monitor: ', '')
      recorder.warn(`a client of ${name} cannot be watched, so its statements are not seen: ${why}`)
    }
  }
  return { adopt, stop: addStandby(recorder) }
}
