import { useState } from 'preact/hooks'
import type { Diagnosed, Diagnosis, Statement } from '../../core/types.js'
import { duration } from '../../terminal/table.js'
import type { Owned } from '../source.js'
import { request, usePoll } from './api.js'
import { type Diagnoses, rootOf } from './blocking.js'
import type { NowProps } from './now-props.js'
import { Age, count, Dialog, Empty, Facts, PlanSection, tagList } from './parts.js'
import { BriefSql, CopyButton, FullSql } from './sql.js'
import { useSteady } from './steady.js'

export function InFlight({ view, since, actions, diagnoses }: NowProps & { diagnoses: Diagnoses }) {
  const [opened, setOpened] = useState<Owned<Statement>>()
  const { rows, held, holding } = useSteady(view.statements, ({ id }) => id, {
    joins: ({ elapsedMs }) => elapsedMs > 500,
  })
  return (
    <section class="card" aria-label="Statements in flight" {...holding}>
      <div class="heading">
        <h2>
          In flight <span class="muted">{count(view.statements.length)}</span>
        </h2>
        <span class="muted">
          {held ? 'Rows stay in place while you are in this list' : 'Oldest first'}
        </span>
      </div>
      {rows.length === 0 && (
        <Empty title="Nothing is running">Statements appear here while they wait or run.</Empty>
      )}
      <ul class="rows">
        {rows.map(({ key, item, gone }) => {
          const { id, filledSql, backendPid, operation, source, member, tags } = item
          const diagnosis = gone ? undefined : diagnoses.get(id)
          const state = gone ? 'ended' : diagnosis?.blockedBy.length ? 'blocked' : item.state
          const target = { id, sql: filledSql, backendPid }
          const off = gone || since === undefined || actions.busy.has(id)
          const facts = [
            operation ?? source,
            backendPid && `pid ${backendPid}`,
            member,
            ...tagList(tags),
          ]
          return (
            <li key={key} class={gone ? 'statement gone' : 'statement'}>
              <span class={`state ${state}`}>{state}</span>
              <Age ms={item.elapsedMs} since={gone ? undefined : since} />
              <button type="button" class="opener" title="Details" onClick={() => setOpened(item)}>
                <BriefSql sql={filledSql} />
                <span class="meta">
                  {diagnosis && <BlockedBy diagnosis={diagnosis} />}
                  {facts.filter(Boolean).join(' · ')}
                </span>
              </button>
              {!view.readOnly && (
                <span class="buttons">
                  <button type="button" disabled={off} onClick={() => actions.cancel(target)}>
                    Cancel
                  </button>
                  <button
                    type="button"
                    class="danger"
                    disabled={off || item.state === 'waiting'}
                    onClick={() => actions.terminate(target)}
                  >
                    Terminate
                  </button>
                </span>
              )}
            </li>
          )
        })}
      </ul>
      {opened && <Details statement={opened} onClose={() => setOpened(undefined)} />}
    </section>
  )
}

function BlockedBy({ diagnosis }: { diagnosis: Diagnosed }) {
  const root = rootOf(diagnosis)
  if (!root) return null
  const direct = diagnosis.blockedBy.includes(root.backendPid ?? -1)
  const via = direct ? '' : `pid ${diagnosis.blockedBy[0]}, behind `
  return <span class="bad">{`Blocked by ${via}pid ${root.backendPid} (${root.state}) · `}</span>
}

function Details({ statement, onClose }: { statement: Owned<Statement>; onClose(): void }) {
  const { id, filledSql } = statement
  const { data: diagnosis } = usePoll(id, 5000, () =>
    request<Diagnosis>(`statements/${id}/diagnosis`),
  )
  const blockers = diagnosis?.outcome === 'ok' ? diagnosis.blockers : []
  return (
    <Dialog title="Statement" kind="drawer" onClose={onClose}>
      <section>
        <div class="heading">
          <h3>SQL</h3>
          <CopyButton text={filledSql} />
        </div>
        <FullSql sql={filledSql} />
      </section>
      <Facts
        facts={{
          Id: id,
          Started: new Date(statement.startedAt).toLocaleTimeString(),
          Waited: duration(statement.waitMs),
          Operation: statement.operation ?? statement.source,
          PID: statement.backendPid,
          Transaction: statement.transactionId,
          Member: statement.member,
          Tags: tagList(statement.tags).join(', '),
          'Call site': statement.callSite,
        }}
      />
      <section>
        <h3>What it waits for</h3>
        <p>
          {!diagnosis
            ? 'Asking the server…'
            : diagnosis.outcome === 'ok'
              ? diagnosis.summary
              : `No answer: ${diagnosis.reason}.`}
        </p>
        {blockers.map(({ backendPid, state, blockedBy, applicationName, sql }) => (
          <div key={backendPid} class="blocker">
            <strong>pid {backendPid}</strong> {[state, applicationName].filter(Boolean).join(' · ')}
            {blockedBy.length > 0 && ` · blocked by pid ${blockedBy.join(', ')}`}
            {sql && <FullSql sql={sql} />}
          </div>
        ))}
      </section>
      <PlanSection id={id} />
    </Dialog>
  )
}
