import { duration } from '../../base/duration.js'
import type { RequestRecord, Statement } from '../../core/types.js'
import { concerns, titleOf } from '../../findings/kinds.js'
import type { Owned } from '../answers.js'
import { type Child, statementsOf } from '../children.js'
import { useRead } from './api.js'
import { FindingText } from './findings.js'
import { clock, Facts, Gaps, plural, tagList } from './parts.js'
import { link, type Place } from './place.js'
import { BriefSql } from './sql.js'
import { StatementDetails } from './statement.js'

/** One request's statements and children along its time. */
export function Waterfall({ id, place }: { id: string; place: Place }) {
  const read = useRead<Owned<RequestRecord>>(`requests/${encodeURIComponent(id)}`, 600_000)
  if (!read.data) return <Gaps {...read} />
  const { route, startedAt, durationMs, statements, findings, omitted, tags, ...request } =
    read.data
  const { children = [], omittedChildren = 0, parentId, parentRoute } = request
  const spanMs = Math.max(
    durationMs,
    ...statements.map((each) => each.startedAt - startedAt + each.elapsedMs),
    ...children.map((each) => each.startedAt - startedAt + each.durationMs),
  )
  const percent = (ms: number) => `${(Math.max(ms, 0) / (spanMs || 1)) * 100}%`
  const marksOf = (statement: Statement) =>
    findings
      .filter((finding) => concerns(finding, statement))
      .map(titleOf)
      .join(', ')
  const opened = statements.find((each) => each.id === place.fields.statement)
  return (
    <section class="card" aria-label="Request">
      <div class="heading tools">
        <h2 class="grow">{route}</h2>
        <a href={link('requests', { route })}>Its other requests</a>
      </div>
      <div class="note">
        <Facts
          facts={{
            Started: clock(startedAt),
            Took: duration(durationMs),
            'In SQL': duration(request.sqlMs),
            'Pool wait': duration(request.waitMs),
            Statements: statementsOf(read.data),
            Inside: parentRoute ? (
              <a href={link('requests', { id: parentId })}>{parentRoute}</a>
            ) : (
              parentId && 'a request that still runs, or is no longer kept'
            ),
            Member: request.member,
            Tags: tagList(tags).join(', '),
          }}
        />
      </div>
      {findings.map((finding, at) => (
        <div key={finding.kind + finding.sample.id} class="note">
          <FindingText finding={finding} above={findings[at - 1]} />
        </div>
      ))}
      <ul class="rows">
        {statements.map((each) => (
          <li key={each.id} class={each.transactionId ? 'step in-transaction' : 'step'}>
            <button
              type="button"
              class="opener"
              title="Details"
              onClick={() => place.open({ statement: each.id })}
            >
              <BriefSql sql={each.filledSql} />
              <span class="meta">
                {marksOf(each) && <span class="bad">{marksOf(each)} · </span>}
                {each.state !== 'ok' && <span class="bad">{each.error ?? each.state} · </span>}
                {each.waitMs >= 1 && (
                  <span class="warn">waited {duration(each.waitMs)} for a connection · </span>
                )}
                {[each.transactionId && 'in a transaction', each.operation ?? each.source]
                  .filter(Boolean)
                  .join(' · ')}
              </span>
            </button>
            <span class="track">
              <span style={{ width: percent(each.startedAt - startedAt) }} />
              <span class="wait" style={{ width: percent(each.waitMs) }} />
              <span
                class={each.state !== 'ok' || marksOf(each) ? 'run bad' : 'run main'}
                style={{ width: percent(each.durationMs ?? 0) }}
              />
            </span>
            <span class="figure">{duration(each.durationMs ?? 0)}</span>
          </li>
        ))}
        {omitted > 0 && <li class="muted">{plural(omitted, 'further statement')} not kept</li>}
      </ul>
      {request.children && (
        <>
          <div class="heading">
            <h2>Requests inside it</h2>
          </div>
          <ul class="rows" aria-label="Requests inside it">
            {children.map((child) => (
              <ChildRow
                key={child.id}
                child={child}
                left={percent(child.startedAt - startedAt)}
                width={percent(child.durationMs)}
              />
            ))}
            {omittedChildren > 0 && (
              <li class="muted">{plural(omittedChildren, 'further request')} not listed</li>
            )}
          </ul>
        </>
      )}
      {opened && <StatementDetails statement={opened} onClose={() => place.close('statement')} />}
    </section>
  )
}

function ChildRow({ child, left, width }: { child: Child; left: string; width: string }) {
  const { id, route, statementCount, childStatementCount = 0, errors } = child
  return (
    <li class="step">
      <div class="opener">
        <a class="brief" href={link('requests', { id })}>
          {route}
        </a>
        <span class="meta">
          {errors > 0 && <span class="bad">{plural(errors, 'error')} · </span>}
          {plural(statementCount + childStatementCount, 'statement')}
        </span>
      </div>
      <span class="track">
        <span style={{ width: left }} />
        <span class={errors > 0 ? 'run bad' : 'run main'} style={{ width }} />
      </span>
      <span class="figure">{duration(child.durationMs)}</span>
    </li>
  )
}
