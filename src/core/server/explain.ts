// Plans and index advice. Nothing here rejects, and only `analyze` runs the statement.

import { performance } from 'node:perf_hooks'
import { setTimeout as sleep } from 'node:timers/promises'
import { within } from '../../base/signals.js'
import { fill } from '../../sql/fill.js'
import { parseTemplate } from '../../sql/template.js'
import { codeOf, LOCK_NOT_AVAILABLE, outcomeOf, REFUSED, refused, unsupported } from '../errors.js'
import { type Explainer, type PlanRequest, UNKNOWN_ZONE } from '../life/explainer.js'
import type { StatementRecord } from '../life/record.js'
import { SqlText } from '../life/sql-text.js'
import { hiddenValues, safeMessage } from '../life/take-record.js'
import type { Settings } from '../settings.js'
import type { Advice, Plan, Unanswered } from '../types.js'
import { indexOf } from './index-forms.js'

const NOT_KEPT = {
  outcome: 'not-found',
  reason: 'the statement is not in flight, and its values were not kept',
} as const
const POSTGRES_ONLY = 'index advice needs PostgreSQL'
const NO_ANALYZE = 'a plan with real times needs PostgreSQL'
const LOCKED = 'another session keeps one of its tables locked'
const FIRST_RETRY_MS = 50
/** These name an object or a limit, and never a value. */
const PLAIN_ERRORS = /^(?:42P01|42501|42703|57014|25006)$/

export interface PlanOptions {
  showValues?: boolean | undefined
  /** Runs the statement, if it is a read with no effect, and gives its real times. */
  analyze?: boolean | undefined
  /** Default: the monitor's `cancelTimeoutMs`. */
  timeoutMs?: number | undefined
}

type InTurn = <Result>(once: () => Promise<Result>) => Promise<Result>

interface Options extends Omit<PlanOptions, 'analyze'> {
  anySize?: boolean
  more?: boolean
  /** Decides when each try may begin. */
  inTurn?: InTurn
}

export const explain = (
  record: StatementRecord | undefined,
  settings: Settings,
  options: PlanOptions,
): Promise<Plan> =>
  ask(record, settings, options, async (explainer, request, text) => {
    if (!options.analyze) return { plan: await explainer.plan(request) }
    if (text.effect !== 'read') throw refused('only a read is run')
    if (!explainer.analyze) throw unsupported(NO_ANALYZE)
    return explainer.analyze(request)
  })

export async function propose(
  record: StatementRecord | undefined,
  settings: Settings,
  options: Options,
) {
  if (record?.values && record.text.dialect.name !== 'postgres')
    return { outcome: 'unsupported', reason: POSTGRES_ONLY } as const
  return ask(record, settings, options, async (explainer, request) => {
    if (!explainer.advise) throw unsupported(POSTGRES_ONLY)
    return explainer.advise(request, options.anySize ?? false)
  })
}

export async function advise(
  record: StatementRecord | undefined,
  settings: Settings,
  options: Options,
): Promise<Advice> {
  const answer = await propose(record, settings, options)
  if (answer.outcome !== 'ok') return answer
  const taken = new Set<string>()
  const indexes = answer.proposals.map((each) => indexOf(each, settings, taken, false))
  const warning = [...answer.doubts, answer.warning].filter(Boolean).join('; ')
  return { outcome: 'ok', indexes, ...(warning && { warning }) }
}

async function ask<Answer>(
  record: StatementRecord | undefined,
  { redaction, cancelTimeoutMs }: Settings,
  {
    showValues = true,
    timeoutMs = cancelTimeoutMs,
    more = false,
    inTurn = (once) => once(),
  }: Options,
  question: (explainer: Explainer, request: PlanRequest, text: SqlText) => Promise<Answer>,
): Promise<({ outcome: 'ok'; warning?: string } & Answer) | Unanswered> {
  if (!record?.values) return { ...NOT_KEPT }
  const { values, decode, zone = UNKNOWN_ZONE, explainer } = record
  const { sql, dialect } = record.text
  // A copy, so that a kept record does not grow by a template.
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
    const request = { sql: filled.sql, shape: text.shape, reveal, timeoutMs, more }
    const answer = await whileLocked(timeoutMs, () =>
      inTurn(() =>
        within(timeoutMs, (signal) => question(explainer, { ...request, signal }, text)),
      ),
    )
    const { warning } = explainer
    return { outcome: 'ok', ...answer, ...(warning !== undefined && { warning }) }
  } catch (error) {
    const { outcome, reason } = outcomeOf(error)
    const code = codeOf(error)
    if (code === LOCK_NOT_AVAILABLE) return { outcome, reason: LOCKED }
    if (code === REFUSED) return { outcome: 'refused', reason }
    if (outcome === 'unsupported' || code === undefined || PLAIN_ERRORS.test(code))
      return { outcome, reason }
    const hidden = `error ${code}; its text is hidden, since it may repeat a value`
    return { outcome, reason: showValues ? safeMessage(error, { text, values }) : hidden }
  }
}

/** A plan gives way to any lock. This asks again, ever less often, for up to `timeoutMs`. */
async function whileLocked<Answer>(
  timeoutMs: number,
  once: () => Promise<Answer>,
): Promise<Answer> {
  const deadline = performance.now() + timeoutMs
  for (let ms = FIRST_RETRY_MS; ; ms = Math.min(2 * ms, timeoutMs / 4)) {
    try {
      return await once()
    } catch (error) {
      if (codeOf(error) !== LOCK_NOT_AVAILABLE || performance.now() + ms >= deadline) throw error
    }
    await sleep(ms)
  }
}
