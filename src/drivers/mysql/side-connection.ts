import type { Explainer } from '../../core/life/facts.js'

export type Row = Record<string, string | null>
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
  signal.throwIfAborted()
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

/** Planning reads a row that a key fixes, and would lock it. The plan is the same without this. */
const LOCKING = /\s(?:for (?:update|share)|lock in share mode)(?: nowait| skip locked)?[\s;]*$/i

export const explainerOn =
  (open: OpenSide): Explainer =>
  (sql, signal, timeoutMs) =>
    withSide(open, signal, async (ask) => {
      const ms = Math.ceil(timeoutMs)
      // Closing the socket does not stop the server. Each kind skips the other's comment.
      await ask(
        `SET SESSION lock_wait_timeout = ${Math.ceil(ms / 1000)}, innodb_lock_wait_timeout = 1
         /*M! , max_statement_time = ${ms / 1000} */ /*!50708 , max_execution_time = ${ms} */`,
      )
      // The optimiser may evaluate constant subqueries and functions. Nothing of that is kept.
      await ask('START TRANSACTION')
      // The other formats repeat values.
      const rows = await ask(`EXPLAIN FORMAT=TRADITIONAL ${sql.replace(LOCKING, '')}`)
      await ask('ROLLBACK')
      const line = (row: Row) =>
        Object.entries(row).flatMap(([name, value]) => (value ? `${name}=${value}` : []))
      return rows.map((row) => line(row).join('  ')).join('\n')
    })
