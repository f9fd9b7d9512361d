// The private parts of Postgres.js that the tap relies on. Version 4 is a rewrite, with the same queries.

import type { Method } from '../../base/wrap.js'
import type { Execution } from '../../core/life/execution.js'
import { type Parts, Sight } from '../../core/life/sight.js'

export const EXECUTION = Symbol.for('sql-monitor.execution')
export const COPY = Symbol.for('sql-monitor.copy')

export interface Options {
  host: string[]
  port: number[]
  database: string
  max: number
  connection: object
  parameters: Record<string, string | undefined>
  onclose?: Method | undefined
  [other: string]: unknown
}

/** Takes a query to the pool, or to the connection of one `reserve`, `begin` or `savepoint`. */
export interface Handler {
  (query: Query): void
  /** Version 4 only. */
  options?: Options
}

/** One object for each connection. Version 3 keeps it when the connection is opened again. */
export interface Backend {
  readonly pid: number
}

export interface Query extends Promise<unknown> {
  [EXECUTION]?: Execution | undefined
  /** Readies its COPY for a cancel. Returns whether that has stopped it, so that none is needed. */
  [COPY]?: () => boolean
  /** The monitor has emptied it, so a cancel that hits it does no harm. */
  skipped?: boolean
  strings: readonly string[]
  args: readonly unknown[]
  tagged: boolean
  handler: Handler
  options: { simple?: boolean; onexecute?: (wire: Wire3) => unknown }
  /** Set when a connection takes the query. */
  state: Backend | null
  /** It is the first on its connection's wire. */
  active: boolean
  executed: boolean
  streaming?: boolean | undefined
  onlyDescribe?: boolean | undefined
  cursorFn?: Method | undefined
  resolve: Method
  reject: Method
  cancel(): Promise<unknown>

  /** Version 3: the instance's own function, which opens a cancel socket. */
  canceller?: (query: Pick<Query, 'state' | 'active'>) => Promise<unknown>
  string?: string
  describeFirst?: unknown

  /** Version 4: what `resolve` and `reject` call. */
  fulfil: Method
  fail: Method
  connection: Wire4
  parts?: Query[]
  built: unknown
  build(): { text: string; values: unknown[]; oids: number[] }
}

export interface Wire3 {
  readonly id: number
  /** While it is set, the connection calls it when it is free, and does not go back to the pool. */
  reserved?: ((() => void) & { release?: boolean }) | null | undefined
  /** Returns whether more may be pipelined behind the query. */
  execute(query: Query): unknown
  terminate(): void
}

export interface Wire4 {
  readonly id: number
  readonly host: string
  readonly port: number
  readonly parameters: Options['parameters']
  readonly sent: readonly { query: Query | null }[]
  readonly pending: readonly { query: Query | null }[]
  readonly lease: { release(): void } | null
  /** Nothing is written while it is above zero. */
  cancelling: number
  /** The pool gives it no more work, and closes it once it is idle. */
  retiring: boolean
  cancel(query: Query): Promise<unknown>
  /** Waits for what was sent. */
  close(): unknown
  destroy(): void
}

export interface Sql {
  unsafe(text: string, values?: unknown[], options?: object): Query
  options: Options
  stats?: { connections: number; idle: number; waiting: number }
  release?(): void
  end(options?: { timeout: number }): Promise<void>
}

export const QUERY_PARTS: Parts<'record' | 'stop'> = {
  record: [
    'handle()',
    'handler()',
    'executed',
    'strings',
    'args',
    'tagged',
    'resolve()',
    'reject()',
  ],
  stop: ['state', 'active', 'canceller()|fulfil()'],
}

export const WIRE3_PARTS: Parts<'stop'> = { stop: ['id', 'execute()', 'connect()', 'terminate()'] }

export const WIRE4_PARTS: Parts<'stop'> = {
  stop: [
    'id',
    'sent',
    'pending',
    'lease',
    'cancelling',
    'retiring',
    'cancel()',
    'close()',
    'destroy()',
  ],
}

export const sightOf = (query: Query): Sight => Sight.of('postgres', query)

export const isVersion4 = (query: Query): boolean => 'fulfil' in query

/** False for Bun's `SQL`, and for the `sql` of a transaction or a reserved connection. */
export function isSql(target: object): target is Sql {
  const { unsafe, end, options } = target as Partial<Sql>
  return (
    typeof unsafe === 'function' &&
    typeof end === 'function' &&
    (options?.shared !== undefined || 'subscribe' in target)
  )
}
