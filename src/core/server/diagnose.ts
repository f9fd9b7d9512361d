import { within } from '../../base/signals.js'
import { outcomeOf } from '../errors.js'
import { idOf } from '../ids.js'
import type { Connection } from '../life/connection.js'
import type { ServerDiagnosis } from '../life/driver.js'
import type { Execution } from '../life/execution.js'
import type { InFlight } from '../life/in-flight.js'
import { tagsOf } from '../life/scope.js'
import { SqlText } from '../life/sql-text.js'
import { redactedSql } from '../life/views.js'
import type { Settings } from '../settings.js'
import type { Blocker, Diagnosis } from '../types.js'

const MAX_HOLDERS = 100
export const NOT_IN_FLIGHT = {
  outcome: 'not-found',
  reason: 'nothing in flight has this id',
} as const

/** Why a statement is not done yet. Never rejects. `keepMs` is for a caller that will soon ask again. */
export async function diagnose(
  execution: Execution,
  inFlight: InFlight,
  { cancelTimeoutMs, redaction }: Settings,
  keepMs = 0,
): Promise<Diagnosis> {
  const { connection, text } = execution
  if (!connection || execution.state === 'waiting') return diagnoseWait(execution, inFlight)
  try {
    const found = await within(cancelTimeoutMs, async (signal) =>
      connection.driver.diagnose?.(execution, { signal, keepMs }),
    )
    if (!found) return { outcome: 'unsupported', reason: 'this database or driver shows no waits' }
    if (execution.ended) return ENDED
    const pids = new Set(found.blockers.map(({ backendPid }) => backendPid))
    // The PIDs of different servers overlap.
    const { host, port } = connection.driver.address ?? {}
    const ours = holders(
      inFlight,
      ({ driver: { address, backendPid } }) =>
        pids.has(backendPid) && address?.host === host && address?.port === port,
    )
    const blockers = found.blockers.map((blocker): Blocker => {
      const own = ours.find(({ backendPid }) => backendPid === blocker.backendPid)
      // MySQL shows our own statements with their values written in, and an idle one not at all.
      const words = own ?? wordsOf(new SqlText(blocker.sql, text.dialect, redaction))
      return { ...own, ...blocker, sql: words.sql, shape: words.shape }
    })
    return { outcome: 'ok', summary: summaryOf(found), ...found, blockers }
  } catch (error) {
    return execution.ended ? ENDED : outcomeOf(error)
  }
}

const wordsOf = (text: SqlText) => ({ sql: redactedSql(text), shape: text.shape })

function summaryOf({ blockedBy, waitEventType, waitEvent }: ServerDiagnosis): string {
  if (blockedBy.length > 0) return `Waits for a lock, behind connection ${blockedBy.join(', ')}.`
  if (waitEventType === 'Lock') {
    return `Waits for a lock (${waitEvent}), whose holder the server does not name.`
  }
  const wait = [waitEventType, waitEvent].filter(Boolean).join(': ')
  return `Nothing blocks it. ${wait ? `It is at ${wait}.` : 'The server is working on it.'}`
}

const ENDED: Diagnosis = { outcome: 'not-found', reason: 'the statement has ended' }

function diagnoseWait(execution: Execution, inFlight: InFlight): Diagnosis {
  const { connection, pool } = execution
  const blockers = holders(inFlight, (other) =>
    connection ? other === connection : pool !== undefined && other.driver.pool === pool,
  ).slice(0, MAX_HOLDERS)
  return {
    outcome: 'ok',
    summary: connection
      ? 'Waits behind another statement on its connection.'
      : 'Waits for a connection, and has not reached the server.',
    waitEventType: 'Pool',
    waitEvent: 'connection',
    blockedBy: blockers.flatMap(({ backendPid }) => backendPid ?? []),
    blockers,
  }
}

/** The monitor's running statements and idle transactions on the connections that `chosen` takes. */
function holders(inFlight: InFlight, chosen: (connection: Connection) => boolean): Blocker[] {
  const running = inFlight.sent().filter(({ connection }) => connection && chosen(connection))
  const idle = [...inFlight.transactions].filter(
    ({ last, connection }) => last.ended && chosen(connection),
  )
  return [...idle.map(({ last }) => last), ...running].map((facts) => {
    const { connection, text, ended, transaction, caller } = facts
    const backendPid = connection?.driver.backendPid
    return {
      state: ended ? 'idle in transaction' : 'active',
      ...wordsOf(text),
      tags: tagsOf(caller.scope),
      blockedBy: [],
      ...(backendPid !== undefined && { backendPid }),
      ...(!ended && { statementId: idOf(facts) }),
      ...(transaction && { transactionId: idOf(transaction) }),
    }
  })
}
