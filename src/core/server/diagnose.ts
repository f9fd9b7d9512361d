import { within } from '../../base/signals.js'
import { outcomeOf } from '../errors.js'
import type { ServerDiagnosis } from '../life/driver.js'
import type { Execution } from '../life/execution.js'
import { blockerOf, type Holder, type Holders } from '../life/holders.js'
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
  { holders, settings }: { readonly holders: Holders; readonly settings: Settings },
  keepMs = 0,
): Promise<Diagnosis> {
  const { connection, text } = execution
  const { cancelTimeoutMs, redaction } = settings
  if (!connection || execution.state === 'waiting') return diagnoseWait(execution, holders)
  try {
    const found = await within(cancelTimeoutMs, async (signal) =>
      connection.driver.diagnose?.(execution, { signal, keepMs }),
    )
    if (!found) return { outcome: 'unsupported', reason: 'this database or driver shows no waits' }
    if (execution.ended) return ENDED
    const pids = new Set(found.blockers.map(({ backendPid }) => backendPid))
    // The PIDs of different servers overlap.
    const { host, port } = connection.driver.address ?? {}
    const mayBlock = ({ connection }: Holder) => {
      const { address, backendPid } = connection?.driver ?? {}
      return pids.has(backendPid) && address?.host === host && address?.port === port
    }
    const ours = holders.connections(mayBlock).map(blockerOf)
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

function diagnoseWait({ connection, pool }: Execution, holders: Holders): Diagnosis {
  const lent = connection
    ? holders.connections((holder) => holder.connection === connection)
    : holders.lentBy(pool)
  const blockers = lent.slice(0, MAX_HOLDERS).map(blockerOf)
  const held = pool ? ` ${holders.describe(pool)}` : ''
  return {
    outcome: 'ok',
    summary: connection
      ? 'Waits behind another statement on its connection.'
      : `Waits for a connection, and has not reached the server.${held}`,
    waitEventType: 'Pool',
    waitEvent: 'connection',
    blockedBy: blockers.flatMap(({ backendPid }) => backendPid ?? []),
    blockers,
  }
}

export const waitsForLock = ({ blockedBy, waitEventType }: ServerDiagnosis): boolean =>
  waitEventType !== 'Pool' && (blockedBy.length > 0 || waitEventType === 'Lock')
