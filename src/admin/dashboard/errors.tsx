import type { Statement } from '../../core/types.js'
import type { Owned } from '../answers.js'
import { useRead } from './api.js'
import type { PageProps } from './page-props.js'
import { clock, Empty, Gaps } from './parts.js'
import { BriefSql } from './sql.js'
import { StatementDetails } from './statement.js'
import { useSteady } from './steady.js'

export function Errors({ place }: PageProps) {
  const read = useRead<Owned<Statement>[]>('errors?limit=50', 3000)
  const { rows, holding } = useSteady(read.data ?? [], ({ id }) => id, { joins: () => false })
  const { statement } = place.fields
  return (
    <section class="card" aria-label="Errors" {...holding}>
      <div class="heading">
        <h2>Recent errors, newest first</h2>
      </div>
      <Gaps {...read} />
      <ul class="rows">
        {rows.map(
          ({ key, item: { error, errorCode, filledSql, startedAt, tags, member, callSite } }) => (
            <li key={key}>
              <button
                type="button"
                class="opener"
                title="Details"
                onClick={() => place.open({ statement: key })}
              >
                <strong class="brief bad">{[errorCode, error].filter(Boolean).join(': ')}</strong>
                <BriefSql sql={filledSql} />
                <span class="meta">
                  {[clock(startedAt), tags.route, member, callSite].filter(Boolean).join(' · ')}
                </span>
              </button>
            </li>
          ),
        )}
      </ul>
      {read.data?.length === 0 && <Empty title="No statement has failed" />}
      {statement && (
        <Opened
          key={statement}
          id={statement}
          listed={rows.find(({ key }) => key === statement)?.item}
          place={place}
        />
      )}
    </section>
  )
}

/** A link may lead to an error that is older than those listed. */
function Opened({
  id,
  listed,
  place,
}: Pick<PageProps, 'place'> & { id: string; listed: Owned<Statement> | undefined }) {
  const { data, problem } = useRead<Owned<Statement>>(`errors/${encodeURIComponent(id)}`, 600_000)
  const statement = listed ?? data
  return (
    <StatementDetails
      statement={statement}
      note={statement ? undefined : problem}
      onClose={() => place.close('statement')}
    />
  )
}
