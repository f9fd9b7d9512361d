import type { Facts } from '../core/life/facts.js'
import type { Settings } from '../core/settings.js'
import type { Finding, Statement, Tags } from '../core/types.js'
import type { Found, Sample } from '../findings/detector.js'
import { copyOfStatement, type KeptStatement } from './kept.js'

/** A finding's sample that is one of its request's kept statements, so that it costs no second copy. */
export class KeptSample implements Sample {
  readonly kept: KeptStatement
  readonly shape: string
  readonly fingerprint: string
  readonly dialect: Sample['dialect']
  readonly source: string
  readonly operation: string | undefined
  readonly callSite: string | undefined

  constructor(kept: KeptStatement, { text, caller }: Facts) {
    this.kept = kept
    this.shape = text.shape
    this.fingerprint = text.fingerprint
    this.dialect = text.dialect.name
    this.source = caller.source
    this.operation = caller.operation
    this.callSite = caller.site?.at
  }
}

/** A request's finding, as a copy that its reader may change. */
export function wholeFinding(
  found: Found,
  settings: Settings,
  requestId: string,
  tags: Tags,
): Finding {
  const { sample } = found
  const whole =
    sample instanceof KeptSample
      ? sample.kept.view(settings, requestId, tags)
      : copyOfStatement(sample as Statement)
  return { ...found, sample: whole as Statement }
}

/** What a finding holds beside its request's kept statements. */
export function sizeOfFinding({ sample, message, fix }: Found): number {
  const { sql = '', filledSql = '' } = sample as Partial<Statement>
  // A whole sample holds its text three times over, and its values.
  return 300 + 8 * (sql.length + filledSql.length) + 2 * (message.length + fix.length)
}
