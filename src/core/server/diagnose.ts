import { outcomeOf } from '../errors.js'
import { idOf } from '../ids.js'
import type { Execution } from '../life/execution.js'
import type { ServerDiagnosis, Session } from '../life/session.js'
import { SqlText } from '../life/sql-text.js'
import { redactedSql } from '../life/views.js'
import { within } from '../signals.js'
import type { Blocker, Diagnosis } from '../types.js'

const MAX_HOLDERS = 100

/** Why a statement is not done yet. Never rejects. */
export async function diagnose(execution: Execution): Promise<Diagnosis> {
  const { session, recorder, text } = execution
  if (!session || execution.state === 'waiting') return diagnoseWait(execution)
  const { cancelTimeoutMs, redaction } = recorder.settings
  try {
    const found = await within(cancelTimeoutMs, async (signal) =>
      session.diagnose?.(execution, signal),
    )
    if (!found) return { outcome: 'unsupported', reason: 'this database or driver shows no waits' }
    if (execution.ended) return ENDED
    // The PIDs of different servers overlap.
    const { host, port } = session.address
    const ours = holders(execution, ({ address }) => address.host === host && address.port === port)
    const blockers = found.blockers.map((blocker): Blocker => {
      const own = ours.find(({ backendPid }) => backendPid === blocker.backendPid)
      const foreign = new SqlText(blocker.sql, text.dialect, redaction)
      // MySQL shows our own statements with their values written in, and an idle one not at all.
      const words = own ?? { sql: redactedSql(foreign), shape: foreign.shape }
      return { ...own, ...blocker, sql: words.sql, shape: words.shape }
    })
    return { outcome: 'ok', summary: summaryOf(found), ...found, blockers }
  } catch (error) {
    return execution.ended ? ENDED : outcomeOf(error)
  }
}

function summaryOf({ blockedBy, waitEventType, waitEvent }: ServerDiagnosis): string {
  if (blockedBy.length > 0) return `Waits for a lock, behind connection ${blockedBy.join(', ')}.`
  if (waitEventType === 'Lock') {
    return `Waits for a lock (${waitEvent}), whose holder the server does not name.`
  }
  const wait = [waitEventType, waitEvent].filter(Boolean).join(': ')
  return `Nothing blocks it. ${wait ? `It is at ${wait}.` : 'The server is working on it.'}`
}

const ENDED: Diagnosis = { outcome: 'not-found', reason: 'the statement has ended' }

function diagnoseWait(execution: Execution): Diagnosis {
  const { session, pool } = execution
  const blockers = holders(execution, (other) =>
    session ? other === session : pool !== undefined && other.pool === pool,
  ).slice(0, MAX_HOLDERS)
  return {
    outcome: 'ok',
    summary: session
      ? 'Waits behind another statement on its connection.'
      : 'Waits for a connection, and has not reached the server.',
    waitEventType: 'Pool',
    waitEvent: 'connection',
    blockedBy: blockers.flatMap(({ backendPid }) => backendPid ?? []),
    blockers,
  }
}

/** The monitor's running statements and idle transactions on the connections that `chosen` takes. */
function holders({ recorder }: Execution, chosen: (session: Session) => boolean): Blocker[] {
  const running = [...recorder.inFlight()].filter(({ sentAt }) => sentAt !== 0)
  const idle = [...recorder.transactions].map(({ last }) => last).filter(({ ended }) => ended)
  return [...idle, ...running].flatMap((execution): Blocker[] => {
    const { session, text, ended, transaction } = execution
    if (!session || !chosen(session)) return []
    const blocker: Blocker = {
      state: ended ? 'idle in transaction' : 'active',
      sql: redactedSql(text),
      shape: text.shape,
      blockedBy: [],
    }
    if (session.backendPid !== undefined) blocker.backendPid = session.backendPid
    if (!ended) blocker.statementId = idOf(execution)
    if (transaction) blocker.transactionId = idOf(transaction)
    return [blocker]
  })
}
