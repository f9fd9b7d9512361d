import { fill } from '../../sql/fill.js'
import { maskLiterals } from '../../sql/mask.js'
import { parseTemplate } from '../../sql/template.js'
import { codeOf, outcomeOf } from '../errors.js'
import { SqlText } from '../life/sql-text.js'
import { hiddenValues, safeMessage } from '../life/views.js'
import type { Settings } from '../settings.js'
import { within } from '../signals.js'
import type { Plan } from '../types.js'
import type { PlanSource } from './plan-source.js'

/** A PostgreSQL plan node names tables and indexes. Values stand only in the lines below it. */
const PLAN_NODE = /^\s*(?:->\s+)?[A-Z][^':]*\(cost=[\d.]+ rows=\d+ width=\d+\)$/

const EXACT = { style: 'exact', maxValueLength: 1_000_000, maxLength: 10_000_000 } as const

/** A statement's plan for its real values. Never rejects, and never runs the statement. */
export async function explain(
  source: PlanSource,
  { redaction, cancelTimeoutMs }: Settings,
  showValues: boolean,
): Promise<Plan> {
  const { sql, dialect, values, decode, zone, explainer } = source
  const text = new SqlText(sql, dialect, redaction)
  // MySQL runs what stands in /*! … */, where the check for several statements does not look.
  if (text.several || (dialect.name === 'mysql' && /\/\*M?!/.test(sql))) {
    return { outcome: 'refused', reason: 'the text may hold several statements' }
  }
  if (text.effect !== 'read' && text.effect !== 'write') {
    return { outcome: 'refused', reason: 'only queries, inserts, updates and deletes have a plan' }
  }
  if (!explainer) {
    const reason = 'the statement never got a connection, or its driver cannot explain'
    return { outcome: 'unsupported', reason }
  }
  const filled = fill(parseTemplate(sql, dialect), values, { ...zone, ...EXACT, decode })
  if (filled.flaw) return { outcome: 'refused', reason: filled.flaw }

  try {
    const plan = await within(cancelTimeoutMs, (signal) =>
      explainer(filled.sql, signal, cancelTimeoutMs),
    )
    // A planner casts, folds and splits values, so where one is secret all of them go.
    const reveal = showValues && !hiddenValues({ text, values })
    return {
      outcome: 'ok',
      plan: reveal || dialect.name !== 'postgres' ? plan : mask(plan, source),
    }
  } catch (error) {
    const { outcome, reason } = outcomeOf(error)
    const code = codeOf(error)
    if (outcome === 'unsupported' || code === undefined) return { outcome, reason }
    const hidden = `error ${code}; its text is hidden, since it may repeat a value`
    return { outcome, reason: showValues ? safeMessage(error, { text, values }) : hidden }
  }
}

// MySQL's and SQLite's plans hold no values. A literal may span lines, so nodes are found as the
// text is read, and only outside quotes.
function mask(plan: string, { dialect: { syntax } }: PlanSource): string {
  const lines: string[] = []
  let pending = ''
  let quotes = 0
  for (const line of plan.split('\n')) {
    if (pending === '' && PLAN_NODE.test(line)) lines.push(line)
    else {
      pending += pending === '' ? line : `\n${line}`
      quotes += line.split("'").length - 1
      if (quotes % 2 === 1) continue
      lines.push(maskLiterals(pending, syntax))
      pending = ''
    }
  }
  if (pending !== '') lines.push(maskLiterals(pending, syntax))
  return lines.join('\n')
}
