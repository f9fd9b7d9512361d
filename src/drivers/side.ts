import type { Socket } from 'node:net'

/** Every value is text, whatever parsers the application has installed. */
export type Row = Record<string, string | null>

/** Runs one statement on a side connection. */
export type Ask = (sql: string, values?: unknown[]) => Promise<Row[]>

export interface SideConnection {
  readonly ask: Ask
  socket(): Socket | undefined
  /** Runs what the application runs on each new connection of its pool. */
  setUp?(): unknown
}

/** Opens a connection beside the pool, which no tap observes, for the length of `use`. */
export type Side = <Result>(
  signal: AbortSignal,
  use: (connection: SideConnection) => Promise<Result>,
) => Promise<Result>
