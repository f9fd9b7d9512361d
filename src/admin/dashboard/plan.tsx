import { useState } from 'preact/hooks'
import type { Advice, Plan } from '../../core/types.js'
import { request } from './api.js'
import { count } from './parts.js'
import { CopyButton, FullSql } from './sql.js'

const SILENT = { outcome: 'failed', reason: 'the process did not answer' } as const

/** A plan opens a connection, so it is fetched only when asked for. */
export function PlanSection({ id }: { id: string }) {
  const [plan, setPlan] = useState<Plan | 'loading'>()
  const [advice, setAdvice] = useState<Advice>()
  const load = async () => {
    setPlan('loading')
    setAdvice(undefined)
    const found = await request<Plan>(`statements/${id}/plan`).catch(() => SILENT)
    setPlan(found)
    if (found.outcome === 'ok')
      setAdvice(await request<Advice>(`statements/${id}/advice`).catch(() => SILENT))
  }
  return (
    <section>
      <div class="heading">
        <h3>Plan and missing indexes</h3>
        <button type="button" onClick={load}>
          Explain
        </button>
      </div>
      {typeof plan !== 'object' ? (
        <p class="muted">{plan ? 'Asking the server…' : 'The statement is planned, not run.'}</p>
      ) : plan.outcome === 'ok' ? (
        <>
          <pre class="plan">{plan.plan}</pre>
          {plan.warning && <p class="warn">Note: {plan.warning}.</p>}
        </>
      ) : (
        <p class="muted">No plan: {plan.reason}.</p>
      )}
      {advice && <Indexes advice={advice} />}
    </section>
  )
}

function Indexes({ advice }: { advice: Advice }) {
  if (advice.outcome !== 'ok') return <p class="muted">No index advice: {advice.reason}.</p>
  if (advice.indexes.length === 0) return <p class="muted">No index to advise.</p>
  return (
    <>
      {advice.indexes.map(({ table, sql, reason, verified, costBefore = 0, costAfter = 0 }) => (
        <section key={sql}>
          <div class="heading">
            <h3>An index for {table}</h3>
            <CopyButton text={sql} />
          </div>
          <FullSql sql={sql} />
          <p class="muted">
            {reason}{' '}
            {verified
              ? `With it, the planner’s cost goes from ${count(costBefore)} to ${count(costAfter)}.`
              : 'It is not verified with HypoPG.'}
          </p>
        </section>
      ))}
    </>
  )
}
