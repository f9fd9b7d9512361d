import { sqlMonitor } from 'sql-monitor'
import { Connection } from '../../src/core/life/connection.js'
import { recorderOf } from '../../src/core/recording/internal.js'
import { postgres } from '../../src/sql/postgres.js'

const connection = new Connection({ limitation: 'there is no server' })

/** A monitor that is fed directly, for tests that need chosen durations or very many statements. */
export function fedMonitor(options = {}) {
  const monitor = sqlMonitor(options)
  const recorder = recorderOf(monitor)
  const start = (sql, values = []) => {
    const execution = recorder.begin(sql, values, postgres, recorder.caller('test'))
    execution.sent(connection)
    return execution
  }
  const feed = (sql, ms = 1, values = [], error = undefined) => {
    const execution = start(sql, values)
    // No event takes a time, so this reaches inside.
    execution.endedAt = execution.sentAt + ms
    if (error) execution.failure = { error }
    execution.finish()
  }
  return { monitor, start, feed }
}
