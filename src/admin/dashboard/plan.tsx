import { createContext } from 'preact'
import { useContext, useState } from 'preact/hooks'
import type { Advice, Plan } from '../../core/types.js'
import { SQL_FORMAT } from '../../orms/known/index-formats.js'
import { IndexCard } from './advice.js'
import { request } from './api.js'

const SILENT = { outcome: 'failed', reason: 'the process did not answer' } as const

export const MayAnalyze = createContext(false)

/** A plan opens a connection, so it is fetched only when asked for. */
export function PlanSection({ id }: { id: string }) {
  const mayAnalyze = useContext(MayAnalyze)
  const [plan, setPlan] = useState<Plan | 'loading'>()
  const [advice, setAdvice] = useState<Advice>()
  const load = async (path: string, method: string) => {
    setPlan('loading')
    setAdvice(undefined)
    const found = await request<Plan>(`statements/${id}/${path}`, method).catch(() => SILENT)
    setPlan(found)
    if (found.outcome === 'ok')
      setAdvice(await request<Advice>(`statements/${id}/advice`).catch(() => SILENT))
  }
  return (
    <section>
      <div class="heading">
        <h3>Plan and missing indexes</h3>
        <span class="buttons">
          <button type="button" onClick={() => load('plan', 'GET')}>
            Explain
          </button>
          {mayAnalyze && (
            <button
              type="button"
              disabled={plan === 'loading'}
              onClick={() => load('analyze', 'POST')}
            >
              Run and measure
            </button>
          )}
        </span>
      </div>
      {typeof plan !== 'object' ? (
        <p class="muted">
          {plan ? 'Asking the server…' : 'Explain plans the statement, and does not run it.'}
        </p>
      ) : plan.outcome === 'ok' ? (
        <>
          {plan.summary && <p>{plan.summary}</p>}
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
  return (
    <>
      {advice.indexes.length === 0 && <p class="muted">No index to advise.</p>}
      {advice.indexes.map((index) => (
        <IndexCard key={index.name} index={index} format={SQL_FORMAT} />
      ))}
      {advice.warning && <p class="warn">Note: {advice.warning}.</p>}
    </>
  )
}
