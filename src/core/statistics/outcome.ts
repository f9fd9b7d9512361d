import type { LastError } from '../types.js'

/** All that the statistics get of a statement that has ended. It holds no parameter. */
export interface Outcome {
  readonly serial: number
  readonly fingerprint: string
  readonly operation: string | undefined
  readonly callSite: string | undefined
  readonly failed: boolean
  readonly cancelled: boolean
  /** A statement that was never sent has no duration. */
  readonly sent: boolean
  readonly rows: number
  readonly waitMs: number
  readonly durationMs: number
  readonly stalledMs: number | undefined
  /** By `performance.now()`. */
  readonly endedAt: number
  /** The same, in milliseconds since 1970. */
  readonly at: number
  /** With its secrets hidden. */
  readonly error: LastError | undefined
}
