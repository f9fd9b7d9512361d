// What it takes to fill and plan a statement as its connection would.
import type { LiteralOptions } from '../../sql/dialect.js'
import type { Proposed } from '../proposal.js'

export type Zone = Pick<LiteralOptions, 'timeZone' | 'datesInUtc'>

export const UNKNOWN_ZONE: Zone = { timeZone: null }

export interface PlanRequest {
  /** With its values filled in. */
  readonly sql: string
  readonly shape: string
  /** Whether the answer may hold values. */
  readonly reveal: boolean
  readonly signal: AbortSignal
  readonly timeoutMs: number
  /** Another request may follow at once, and should find the side connection open. */
  readonly more: boolean
}

/** Plans statements as one session would at one moment. It holds no connection, so a sample may keep it. */
export interface Explainer {
  /** What it cannot reproduce of that session. */
  readonly warning?: string | undefined
  plan(request: PlanRequest): Promise<string>
  /** Runs the statement, unless it may have an effect. */
  analyze?(request: PlanRequest): Promise<{ plan: string; summary: string }>
  /** With `anySize`, the indexes that the statement needs once its tables are large. */
  advise?(request: PlanRequest, anySize: boolean): Promise<Proposed>
}
