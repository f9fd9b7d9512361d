import type { ServerDiagnosis } from '../../core/life/driver.js'
import type { Ask, Row } from '../side.js'
import { ifUnconvertible } from './errors.js'

const TRANSACTIONS = `
  SELECT trx_id AS id, trx_mysql_thread_id AS thread, trx_query AS query,
         trx_requested_lock_id AS wanted, trx_lock_structs AS locks,
         TIMESTAMPDIFF(SECOND, trx_started, NOW()) AS seconds
  FROM information_schema.innodb_trx`
/**
 * Who waits, but not for whom. The performance schema's `blocking_thread_id` would mislead: for the
 * lock of an inserted row, it names the first session that waited.
 */
const WAITERS = `
  SELECT processlist_id AS thread, requesting_engine_lock_id AS wanted
  FROM performance_schema.data_lock_waits JOIN performance_schema.threads ON thread_id = requesting_thread_id`
const MARIADB_WAITS = `SELECT requested_lock_id AS wanted, blocking_trx_id AS blocker
  FROM information_schema.innodb_lock_waits`
const MYSQL_WAITS = `SELECT requesting_engine_lock_id AS wanted, blocking_engine_transaction_id AS blocker
  FROM performance_schema.data_lock_waits`
/** The states of a thread that waits for a lock outside InnoDB. */
const LOCK_STATE = /^(?:Waiting for .*\b(?:lock|flush)|User lock)$/i

type LockWaits = Record<'waits' | 'transactions', Row[]>

export async function lockWaits(ask: Ask): Promise<LockWaits> {
  // InnoDB gives a transaction's start in the host's zone, whatever the session's is.
  await ask("SET SESSION time_zone = 'SYSTEM'")
  const [server] = await ask('SELECT VERSION() AS version')
  const waits = await ask(/mariadb/i.test(server?.version ?? '') ? MARIADB_WAITS : MYSQL_WAITS)
  const transactions = await ask(TRANSACTIONS).catch(ifUnconvertible(() => ask(WAITERS)))
  return { waits, transactions }
}

export function diagnoseThread(
  { waits, transactions }: LockWaits,
  thread: number,
  state: string | null | undefined,
): ServerDiagnosis {
  const blocking = (waiter: Row | undefined) => (waiter ? holders(waiter, waits, transactions) : [])
  const threads = (rows: Row[]) => rows.map((row) => Number(row.thread))
  const own = transactions.find((row) => Number(row.thread) === thread)
  const chain = new Set(blocking(own))
  for (const blocker of chain) for (const next of blocking(blocker)) chain.add(next)
  const found = {
    blockedBy: threads(blocking(own)),
    blockers: [...chain]
      .filter((row) => row !== own)
      .map((row) => ({
        backendPid: Number(row.thread),
        state: row.query ? 'active' : 'idle in transaction',
        sql: row.query ?? '',
        transactionAgeMs: Math.max(Number(row.seconds), 0) * 1000,
        blockedBy: threads(blocking(row)),
      })),
  }
  if (state && LOCK_STATE.test(state)) return { ...found, waitEventType: 'Lock', waitEvent: state }
  if (own?.wanted) return { ...found, waitEventType: 'Lock', waitEvent: 'row' }
  return { ...found, ...(state && { waitEvent: state }) }
}

/**
 * In MariaDB every transaction that has not written has the id 0. Those are named only if the waits
 * account for all of them that hold locks.
 */
function holders(waiter: Row, waits: Row[], transactions: Row[]): Row[] {
  if (!waiter.wanted) return []
  const forSameLock = ({ wanted }: Row) => wanted === waiter.wanted
  const ids = waits.filter(forSameLock).map(({ blocker }) => blocker)
  const candidates = transactions.filter(
    (row) => row !== waiter && ids.includes(row.id) && Number(row.locks) > 0,
  )
  const readers = candidates.filter(({ id }) => id === '0')
  const blockingReaders =
    ids.filter((id) => id === '0').length / transactions.filter(forSameLock).length
  return readers.length <= blockingReaders ? candidates : candidates.filter(({ id }) => id !== '0')
}
