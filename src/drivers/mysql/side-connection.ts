import type { Socket } from 'node:net'
import type { Ask, Row, SideConnection } from '../side.js'

/** Opens a connection beside the pool, which no tap observes. */
export type OpenSide = () => {
  query(sql: string): Promise<unknown>
  /** Says goodbye, so that the server does not count an aborted connection. */
  end(): void
  destroy(): void
  socket(): Socket | undefined
}

export async function withSide<Result>(
  open: OpenSide,
  signal: AbortSignal,
  use: (connection: SideConnection) => Promise<Result>,
): Promise<Result> {
  signal.throwIfAborted()
  const side = open()
  signal.addEventListener('abort', side.destroy)
  try {
    const ask: Ask = async (sql) => {
      const rows = await side.query(sql)
      return Array.isArray(rows) ? rows.map(asText) : []
    }
    return await use({ ask, socket: side.socket })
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
