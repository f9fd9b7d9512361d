import type { Dialect } from '../../sql/dialect.js'
import type { Decoder, Parameters } from '../../sql/fill.js'
import { copyOf, shrink } from '../../sql/values.js'
import { type Explainer, type Facts, UNKNOWN_ZONE, type Zone } from './facts.js'

/** What `explain` needs of a statement. It holds real values, so it is never handed to users. */
export interface PlanSource {
  readonly sql: string
  readonly dialect: Dialect
  readonly values: Parameters
  readonly decode: Decoder | undefined
  readonly zone: Zone
  readonly explainer: Explainer | undefined
}

const MAX_KEPT_LENGTH = 16_000

/** Not enumerable, and a function, so that no copy, JSON or inspector shows the values behind it. */
const SOURCE = Symbol.for('sql-monitor.source.2')

export function sourceOf({ text, values, decode, connection }: Facts): PlanSource {
  return {
    sql: text.sql,
    dialect: text.dialect,
    values: Array.isArray(values) ? values.slice() : values,
    decode,
    zone: connection?.driver.zone ?? UNKNOWN_ZONE,
    explainer: connection?.driver.explainer,
  }
}

/**
 * Lets `explain` work for as long as `holder` lives, unless the statement is too large to keep.
 * Returns about how many bytes that holds.
 */
export function rememberSource(holder: object, facts: Facts): number {
  const budget = { left: MAX_KEPT_LENGTH - facts.text.sql.length }
  try {
    if (budget.left >= 0) shrink(facts.values, budget)
  } catch {
    return 0
  }
  if (budget.left < 0) return 0
  const { values } = facts
  const copies = Array.isArray(values) ? values.map(ownCopyOf) : ownCopyOf(values)
  Object.defineProperty(holder, SOURCE, { value: holding({ ...sourceOf(facts), values: copies }) })
  const count = Array.isArray(facts.values) ? facts.values.length : 0
  return 2 * (MAX_KEPT_LENGTH - budget.left) + 32 * count
}

/** The same at any size, for a holder that its user keeps. */
export function rememberWhole(holder: object, facts: Facts): void {
  Object.defineProperty(holder, SOURCE, { value: holding(sourceOf(facts)) })
}

/** A short value may be a slice that keeps a whole upload alive. One that cannot be copied stays as it is. */
function ownCopyOf<Value>(value: Value): Value {
  const budget = { left: 20 * MAX_KEPT_LENGTH }
  const copy = copyOf(value, budget)
  return budget.left < 0 ? value : copy
}

const holding = (source: PlanSource) => () => source

export const rememberedSource = (holder: unknown): PlanSource | undefined =>
  (holder as { [SOURCE]?: () => PlanSource } | null | undefined)?.[SOURCE]?.()
