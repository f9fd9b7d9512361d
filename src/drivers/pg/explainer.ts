import type { Explainer, PlanRequest } from '../../core/life/facts.js'
import { outsideScope } from '../../core/life/scope.js'
import { adviseOn } from './advice/advise.js'
import type { Client } from './internals.js'
import { maskPlan } from './mask-plan.js'
import type { Ask, Side } from './side-connection.js'

/** All that is known of how a session came to be as it is. */
export interface SetUp {
  readonly onConnect: ((client: Client) => unknown) | undefined
  readonly statements: readonly string[]
  readonly unknown: readonly string[]
}

export function explainerOn(side: Side, { onConnect, statements, unknown }: SetUp): Explainer {
  const inSession = <Result>(
    { signal, timeoutMs }: PlanRequest,
    use: (ask: Ask) => Promise<Result>,
  ) =>
    side(signal, async (ask, client) => {
      await outsideScope(() => onConnect?.(client))
      // Planning may call functions and wait for locks.
      await ask('begin read only')
      await ask(`set local statement_timeout = ${Math.ceil(timeoutMs)}`)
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
    advise: (request, anySize) => inSession(request, (ask) => adviseOn(ask, request, anySize)),
  }
}
