import type { Explainer, PlanRequest } from '../../core/life/explainer.js'
import { outsideScope } from '../../core/life/scope.js'
import { keptSide } from '../kept-side.js'
import type { Ask, Side } from '../side.js'
import { adviseOn } from './advice/advise.js'
import { analyzeOn } from './analyze.js'
import { maskPlan } from './mask-plan.js'
import type { Session } from './session.js'

/**
 * A plan holds one table while it waits for the next, and a migration may need them in the other order. So
 * it gives way long before the server would look for a deadlock, and pick the migration as its victim.
 */
const LOCK_TIMEOUT_MS = 10

/** `route` is the same for all connections of one pool. */
export function explainerOn(side: Side, session: Session, route: symbol): Explainer {
  const { statements, unknown } = session.replay()
  const inSession = <Result>(
    { signal, timeoutMs, more }: PlanRequest,
    use: (ask: Ask) => Promise<Result>,
  ) =>
    (more ? keptSide(side, route) : side)(signal, async ({ ask, setUp }) => {
      if (setUp) await outsideScope(setUp)
      // Planning may call functions and wait for locks.
      await ask('begin read only')
      await ask(
        `select set_config('statement_timeout', '${Math.ceil(timeoutMs)}', true), set_config('lock_timeout', '${LOCK_TIMEOUT_MS}', true)`,
      )
      for (const statement of statements) await ask(statement)
      const result = await use(ask)
      await ask('rollback')
      return result
    })
  return {
    warning:
      unknown.length > 0
        ? `the plan may differ, since this part of its session could not be repeated: ${unknown.join(', ')}`
        : undefined,
    plan: (request) =>
      inSession(request, async (ask) => {
        const rows = await ask(`explain (analyze false) ${request.sql}`)
        const plan = rows.map((row) => row['QUERY PLAN']).join('\n')
        return request.reveal ? plan : maskPlan(plan)
      }),
    analyze: (request) => inSession(request, (ask) => analyzeOn(ask, request)),
    advise: (request, anySize) => inSession(request, (ask) => adviseOn(ask, request, anySize)),
  }
}
