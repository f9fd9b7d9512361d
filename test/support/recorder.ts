import { sqlMonitor } from 'sql-monitor'
import { Session } from '../../src/core/life/session.js'
import { recorderOf } from '../../src/drivers/watchers.js'
import { postgres } from '../../src/sql/postgres.js'

const session = new Session('there is no server')

/** A monitor that is fed directly, for tests that need chosen durations or very many statements. */
export function fedMonitor(options = {}) {
  const monitor = sqlMonitor(options)
  const recorder = recorderOf(monitor)
  const start = (sql, values = []) => {
    const execution = recorder.begin(sql, values, postgres, recorder.caller('test'))
    execution.run(session)
    return execution
  }
  const feed = (sql, ms = 1, values = [], error = undefined) => {
    const execution = start(sql, values)
    execution.endedAt = execution.sentAt + ms
    if (error) execution.failure = { error }
    recorder.finish(execution)
  }
  return { monitor, start, feed }
}
