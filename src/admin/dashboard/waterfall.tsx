import { duration } from '../../base/duration.js'
import type { RequestRecord, Statement } from '../../core/types.js'
import { concerns, titleOf } from '../../findings/kinds.js'
import type { Owned } from '../answers.js'
import { useRead } from './api.js'
import { FindingText } from './findings.js'
import { clock, count, Facts, Gaps, plural, tagList } from './parts.js'
import { link, type Place } from './place.js'
import { BriefSql } from './sql.js'
import { StatementDetails } from './statement.js'

/** One request's statements along its time. */
export function Waterfall({ id, place }: { id: string; place: Place }) {
  const read = useRead<Owned<RequestRecord>>(`requests/${encodeURIComponent(id)}`, 600_000)
  if (!read.data) return <Gaps {...read} />
  const { route, startedAt, durationMs, statements, findings, omitted, tags, ...request } =
    read.data
  const spanMs = Math.max(
    durationMs,
    ...statements.map((each) => each.startedAt - startedAt + each.elapsedMs),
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
            Statements: count(request.statementCount),
            Member: request.member,
            Tags: tagList(tags).join(', '),
          }}
        />
      </div>
      {findings.map((finding) => (
        <div key={finding.kind + finding.sample.id} class="note">
          <FindingText finding={finding} />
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
      {opened && <StatementDetails statement={opened} onClose={() => place.close('statement')} />}
    </section>
  )
}
