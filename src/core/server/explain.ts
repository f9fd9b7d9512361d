// Plans and index advice. Nothing here rejects, and nothing runs the statement.

import { within } from '../../base/signals.js'
import { fill } from '../../sql/fill.js'
import { parseTemplate } from '../../sql/template.js'
import { codeOf, outcomeOf, unsupported } from '../errors.js'
import type { Explainer, PlanRequest } from '../life/facts.js'
import type { PlanSource } from '../life/plan-source.js'
import { SqlText } from '../life/sql-text.js'
import { hiddenValues, safeMessage } from '../life/views.js'
import type { Settings } from '../settings.js'
import type { Advice, Plan, Unanswered } from '../types.js'

export const NOT_KEPT = {
  outcome: 'not-found',
  reason: 'the statement is not in flight, and its values were not kept',
} as const
const POSTGRES_ONLY = 'index advice needs PostgreSQL, through pg'

export const explain = (
  source: PlanSource,
  settings: Settings,
  showValues: boolean,
): Promise<Plan> =>
  ask(source, settings, showValues, async (explainer, request) => ({
    plan: await explainer.plan(request),
  }))

export async function advise(
  source: PlanSource,
  settings: Settings,
  { showValues = true, anySize = false },
): Promise<Advice> {
  if (source.dialect.name !== 'postgres') return { outcome: 'unsupported', reason: POSTGRES_ONLY }
  return ask(source, settings, showValues, async (explainer, request) => {
    if (!explainer.advise) throw unsupported(POSTGRES_ONLY)
    return { indexes: await explainer.advise(request, anySize) }
  })
}

async function ask<Answer>(
  { sql, dialect, values, decode, zone, explainer }: PlanSource,
  { redaction, cancelTimeoutMs: timeoutMs }: Settings,
  showValues: boolean,
  question: (explainer: Explainer, request: PlanRequest) => Promise<Answer>,
): Promise<({ outcome: 'ok'; warning?: string } & Answer) | Unanswered> {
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
  const filled = fill(parseTemplate(sql, dialect), values, { ...zone, style: 'exact', decode })
  if (filled.flaw) return { outcome: 'refused', reason: filled.flaw }

  try {
    // A planner casts, folds and splits values, so where one is secret all of them go.
    const reveal = showValues && !hiddenValues({ text, values })
    const answer = await within(timeoutMs, (signal) =>
      question(explainer, { sql: filled.sql, shape: text.shape, reveal, signal, timeoutMs }),
    )
    const { warning } = explainer
    return { outcome: 'ok', ...answer, ...(warning !== undefined && { warning }) }
  } catch (error) {
    const { outcome, reason } = outcomeOf(error)
    const code = codeOf(error)
    if (outcome === 'unsupported' || code === undefined) return { outcome, reason }
    const hidden = `error ${code}; its text is hidden, since it may repeat a value`
    return { outcome, reason: showValues ? safeMessage(error, { text, values }) : hidden }
  }
}
