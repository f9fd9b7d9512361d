import type { Explainer, ServerDiagnosis } from '../../core/session.js'

type Row = Record<string, string | null>
export type Ask = (sql: string) => Promise<Row[]>

/** Opens a connection beside the pool, which no tap observes. */
export type OpenSide = () => {
  query(sql: string): Promise<unknown>
  /** Says goodbye, so that the server does not count an aborted connection. */
  end(): void
  destroy(): void
}

export async function withSide<Result>(
  open: OpenSide,
  signal: AbortSignal,
  use: (ask: Ask) => Promise<Result>,
): Promise<Result> {
  const side = open()
  signal.addEventListener('abort', side.destroy)
  try {
    return await use(async (sql) => {
      const rows = await side.query(sql)
      return Array.isArray(rows) ? rows.map(asText) : []
    })
  } finally {
    signal.removeEventListener('abort', side.destroy)
    if (!signal.aborted) side.end()
  }
}

const asText = (row: object): Row =>
  Object.fromEntries(
    Object.entries(row).map(([name, value]) => [
      name.toLowerCase(),
      value === null ? null : `${value}`,
    ]),
  )

const lockWaits = (table: string, requesting: string, blocking: string) => `
  SELECT r.trx_mysql_thread_id AS waiter, b.trx_mysql_thread_id AS blocker, b.trx_query AS query,
         TIMESTAMPDIFF(SECOND, b.trx_started, NOW()) AS seconds
  FROM ${table} w
  JOIN information_schema.innodb_trx r ON r.trx_id = w.${requesting}
  JOIN information_schema.innodb_trx b ON b.trx_id = w.${blocking}`
const MARIADB_WAITS = lockWaits(
  'information_schema.innodb_lock_waits',
  'requesting_trx_id',
  'blocking_trx_id',
)
const MYSQL_WAITS = lockWaits(
  'performance_schema.data_lock_waits',
  'requesting_engine_transaction_id',
  'blocking_engine_transaction_id',
)

export async function blockersOf(ask: Ask, thread: number): Promise<ServerDiagnosis> {
  const [server] = await ask('SELECT VERSION() AS version')
  const waits = await ask(/mariadb/i.test(server?.version ?? '') ? MARIADB_WAITS : MYSQL_WAITS)
  const blocking = (waiter: number) => [
    ...new Set(
      waits.filter((row) => Number(row.waiter) === waiter).map((row) => Number(row.blocker)),
    ),
  ]
  const chain = new Set(blocking(thread))
  for (const blocker of chain) for (const next of blocking(blocker)) chain.add(next)
  chain.delete(thread)
  const blockers = [...chain].map((backendPid) => {
    const row = waits.find(({ blocker }) => Number(blocker) === backendPid)
    return {
      backendPid,
      state: row?.query ? 'active' : 'idle in transaction',
      sql: row?.query ?? '',
      transactionAgeMs: Math.max(Number(row?.seconds), 0) * 1000,
      blockedBy: blocking(backendPid),
    }
  })
  return { blockedBy: blocking(thread), blockers }
}

export const explainerOn =
  (open: OpenSide): Explainer =>
  (sql, signal, timeoutMs) =>
    withSide(open, signal, async (ask) => {
      const seconds = Math.ceil(timeoutMs / 1000)
      await ask(`SET SESSION lock_wait_timeout = ${seconds}, innodb_lock_wait_timeout = ${seconds}`)
      // The optimiser may evaluate constant subqueries and functions. Nothing of that is kept.
      await ask('START TRANSACTION')
      // The other formats repeat values.
      const rows = await ask(`EXPLAIN FORMAT=TRADITIONAL ${sql}`)
      await ask('ROLLBACK')
      const line = (row: Row) =>
        Object.entries(row).flatMap(([name, value]) => (value ? `${name}=${value}` : []))
      return rows.map((row) => line(row).join('  ')).join('\n')
    })
