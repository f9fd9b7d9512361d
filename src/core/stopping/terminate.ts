import { within } from '../../base/signals.js'
import { outcomeOf } from '../errors.js'
import { idOf } from '../ids.js'
import type { OpenTransaction } from '../life/connection.js'
import type { Driver } from '../life/driver.js'
import type { Execution } from '../life/execution.js'
import type { Holders } from '../life/holders.js'
import type { InFlight } from '../life/in-flight.js'
import type { CancelResult } from '../types.js'
import { attemptStop, endingOf, refusal } from './attempt.js'
import { cancel } from './cancel.js'

const cannot = ({ limitation }: Driver) => refusal(limitation ?? 'this driver cannot terminate')

async function terminateStatement(execution: Execution, timeoutMs: number): Promise<CancelResult> {
  const driver = execution.connection?.driver
  if (!driver || execution.state === 'waiting') return cancel(execution, 'operator', timeoutMs)
  if (!driver.terminate) return cannot(driver)
  let sent = false
  const stillWanted = () => {
    sent = !execution.ended
    if (sent) execution.stopReached('terminated')
    return sent
  }
  const failure = await attemptStop(execution, 'operator', timeoutMs, {
    async work(signal, pause) {
      await driver.terminate?.(execution, stillWanted, signal)
      await pause(timeoutMs)
    },
    mayStillHit: () => sent,
  })
  if (execution.ended) return endingOf(execution)
  return failure ?? { outcome: 'failed', reason: 'the connection is still open' }
}

/** Ends the connection of a statement, a transaction or a borrower. Never rejects. */
export async function terminate(
  core: { readonly inFlight: InFlight; readonly holders: Holders },
  id: string,
  timeoutMs: number,
): Promise<CancelResult> {
  const { borrower, transaction } = core.holders.find(id)
  const connection = borrower?.connection
  const last = transaction?.last ?? borrower?.last
  const running = core.inFlight.statement(last ? idOf(last) : id)
  if (transaction) return terminateTransaction(transaction, running, timeoutMs)
  const result = running && (await terminateStatement(running, timeoutMs))
  if (result && (!borrower || result.outcome !== 'finished')) return result
  if (!borrower) return { outcome: 'not-found' }
  if (!connection) return refusal('its driver shows the connection only with its first statement')
  if (connection.borrower !== borrower) return { outcome: 'finished' }
  if (borrower.last !== last) return terminate(core, id, timeoutMs)
  if (!connection.driver.close) return cannot(connection.driver)
  connection.close()
  return { outcome: 'cancelled' }
}

/** `running` is the transaction's statement, unless it is idle. */
async function terminateTransaction(
  transaction: OpenTransaction,
  running: Execution | undefined,
  timeoutMs: number,
): Promise<CancelResult> {
  const { connection } = transaction
  const { driver } = connection
  const isOpen = () => connection.transaction === transaction
  if (running && !running.ended) {
    const result = await terminateStatement(running, timeoutMs)
    if (result.outcome !== 'finished' || !isOpen()) return result
  }
  // The server rolls back once the socket is gone, and may have no connection to spare for us.
  if (driver.close && isOpen() && transaction.last.ended) {
    connection.close()
    return { outcome: 'cancelled' }
  }
  if (!driver.terminate) return cannot(driver)
  let sent = false
  const stillWanted = () => {
    sent = isOpen()
    return sent
  }
  connection.hold()
  try {
    await within(timeoutMs, async (signal) =>
      driver.terminate?.(transaction.last, stillWanted, signal),
    )
    return { outcome: sent ? 'cancelled' : 'finished' }
  } catch (error) {
    return outcomeOf(error)
  } finally {
    if (sent) connection.close()
    connection.resume()
  }
}
