import type { Dialect } from '../../sql/dialect.js'
import type { Decoder, Parameters } from '../../sql/fill.js'
import { shrink } from '../../sql/values.js'
import type { Execution } from '../life/execution.js'
import { type Explainer, UNKNOWN_ZONE, type Zone } from '../life/session.js'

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

class Passthrough {
  constructor(holder: object) {
    // biome-ignore lint/correctness/noConstructorReturn: the subclass's field then goes on `holder`
    return holder
  }
}

/** A private field on a plain object: as hidden as a WeakMap entry, without its cost to the collector. */
class Hidden extends Passthrough {
  readonly #source: PlanSource

  constructor(holder: object, source: PlanSource) {
    super(holder)
    this.#source = source
  }

  static sourceIn(holder: unknown): PlanSource | undefined {
    return typeof holder === 'object' && holder !== null && #source in holder
      ? holder.#source
      : undefined
  }
}

export function sourceOf({ text, values, decode, session }: Execution): PlanSource {
  return {
    sql: text.sql,
    dialect: text.dialect,
    values: Array.isArray(values) ? values.slice() : values,
    decode,
    zone: session?.zone ?? UNKNOWN_ZONE,
    explainer: session?.explainer,
  }
}

/**
 * Lets `explain` work for as long as `holder` lives, unless the statement is too large to keep.
 * Returns about how many bytes that holds.
 */
export function rememberSource(holder: object, execution: Execution): number {
  const budget = { left: MAX_KEPT_LENGTH - execution.text.sql.length }
  try {
    if (budget.left >= 0) shrink(execution.values, budget)
  } catch {
    return 0
  }
  if (budget.left < 0) return 0
  new Hidden(holder, sourceOf(execution))
  const count = Array.isArray(execution.values) ? execution.values.length : 0
  return 2 * (MAX_KEPT_LENGTH - budget.left) + 32 * count
}

export const rememberedSource = Hidden.sourceIn
