/** All that the statistics get of a statement that has ended. It holds no value. */
export interface Outcome {
  readonly shape: string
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
  /** By `performance.now()`. */
  readonly endedAt: number
}
