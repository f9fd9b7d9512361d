import { attempt } from '../../base/hook.js'
import { ignore, type Method, wrap } from '../../base/wrap.js'
import type { Borrower } from '../../core/life/connection.js'
import { Connection } from '../../core/life/connection.js'
import { abortedSignal } from '../../core/life/scope.js'
import { handOver } from '../../drivers/handoff.js'
import { track, withdrawn } from '../../drivers/track.js'
import type { SqlQuery, Transaction } from './internals.js'
import { carriedOrigin, type Origin } from './origin.js'
import { forPrisma, type Route, statement } from './statement.js'

const control = (sql: string): SqlQuery => ({ sql, args: [], argTypes: [] })

/** Records the wait for a transaction, its BEGIN, and from then on all that it runs. */
export function startTransaction(
  origin: Origin,
  route: Route,
  start: () => Promise<Transaction>,
): Promise<Transaction> {
  const { recorder, caller } = origin
  const wait = recorder.beginWait('BEGIN', route.dialect, caller)
  origin.follow?.(wait)
  origin.expiry?.waits(wait)
  let borrower: Borrower | undefined
  let held: Connection | undefined
  // The adapter sends BEGIN itself, where only the driver's tap sees it.
  wait.whenGranted((connection) => {
    held = connection
    borrower = connection.borrower
    if (borrower) borrower.claimsStatements = true
  })
  const endLease = () => {
    if (borrower) borrower.claimsStatements = false
    attempt(() => origin.expiry?.ended(), recorder)
  }

  const adopt = (transaction: Transaction) => {
    // A transaction whose connection no tap has seen needs one of its own.
    const fallback = new Connection({ ...route.fallback.driver, missedBy: undefined })
    const own = { ...route, fallback, held: held ?? fallback }
    // With no driver's tap to see the BEGIN, the wait stands for it.
    wait.sent(fallback)
    if (wait.state !== 'error') origin.expiry?.began(own.held)
    tapTransaction(transaction, origin, own, () => held?.closed === true, endLease)
  }
  const begin = () =>
    handOver(wait, start).then(async (transaction) => {
      if (wait.state === 'cancelled') {
        await rollBack(transaction)
        throw withdrawn()
      }
      attempt(() => adopt(transaction), wait)
      return transaction
    })
  return track(wait, begin).catch((error) => {
    endLease()
    // The wait was stopped, or the BEGIN that followed it.
    const stopped = wait.rejection?.error === error || abortedSignal(caller.scope)?.reason === error
    throw stopped ? forPrisma(error) : error
  })
}

async function rollBack(transaction: Transaction): Promise<void> {
  if (!transaction.options.usePhantomQuery)
    await transaction.executeRaw(control('ROLLBACK')).catch(ignore)
  await transaction.rollback()
}

function tapTransaction(
  transaction: Transaction,
  opener: Origin,
  route: Route,
  isClosed: () => boolean,
  endLease: () => void,
): void {
  const { recorder } = opener
  const recording =
    (original: Method): Method =>
    (query: SqlQuery, ...rest) => {
      const call = (given: SqlQuery) => original.call(transaction, given, ...rest)
      const { sql } = query
      // The server rolled back when the connection closed. An error here would hide the reason.
      if (sql === 'ROLLBACK' && isClosed()) return Promise.resolve(0)
      if (recorder.closed) return call(query)
      if (sql === 'COMMIT' || sql === 'ROLLBACK') {
        const instead = () => transaction.executeRaw(control('ROLLBACK'))
        return statement(opener, route, query, call, instead)
      }
      const origin = carriedOrigin() ?? opener
      const { caller, handed, follow } = origin.member?.(true) ?? origin
      const following: Origin['follow'] = (execution) => {
        follow?.(execution)
        opener.expiry?.runs(execution)
      }
      return statement({ recorder, caller, handed, follow: following }, route, query, call)
    }
  wrap(transaction, 'queryRaw', recording)
  wrap(transaction, 'executeRaw', recording)

  // Some adapters send COMMIT and ROLLBACK in these methods. The others only free the connection.
  const ending =
    (sql: string) =>
    (original: Method): Method =>
    () => {
      endLease()
      const call = () => original.call(transaction)
      if (sql === 'ROLLBACK' && isClosed()) return call().catch(ignore)
      if (!transaction.options.usePhantomQuery || recorder.closed) return call()
      const direct = { ...route, queue: undefined }
      return statement(opener, direct, control(sql), call, () => transaction.rollback())
    }
  wrap(transaction, 'commit', ending('COMMIT'))
  wrap(transaction, 'rollback', ending('ROLLBACK'))
}
