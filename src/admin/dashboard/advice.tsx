import type { ComponentChildren } from 'preact'
import { useState } from 'preact/hooks'
import { duration } from '../../base/duration.js'
import type { Index, WorkloadAdvice } from '../../core/types.js'
import { FORMATS, type Format, SQL_FORMAT } from '../../orms/known/index-formats.js'
import { exchange, type Read, useRead } from './api.js'
import type { PageProps } from './page-props.js'
import { count, Empty, Gaps, plural, RouteFilter } from './parts.js'
import { link, queryOf, rangeIn } from './place.js'
import { RangePicker } from './range-picker.js'
import { BriefSql, CopyButton, FullSql } from './sql.js'

export function IndexCard({
  index,
  format,
  children,
}: {
  index: Index
  format: Format
  children?: ComponentChildren
}) {
  const { table, reason, verified, costBefore = 0, costAfter = 0, writesPerHour } = index
  const text = format.lines(index).join('\n')
  return (
    <section class="index">
      <div class="heading">
        <h3>An index for {table}</h3>
        <CopyButton text={text} />
      </div>
      {format === SQL_FORMAT ? <FullSql sql={text} /> : <pre class="plan">{text}</pre>}
      {children}
      <p class="muted">
        {reason}{' '}
        {verified
          ? `With it, the planner’s cost goes from ${count(costBefore)} to ${count(costAfter)}.`
          : 'It is not verified with HypoPG.'}{' '}
        About {plural(writesPerHour, 'row')} an hour are written to this table.
      </p>
    </section>
  )
}

function Progress() {
  const { data } = useRead<{ done: number; total: number }>('advice/progress', 500)
  return (
    <Empty title={data ? `Planned ${data.done} of ${plural(data.total, 'shape')}…` : 'Planning…'} />
  )
}

/** Planning puts load on the server, so it starts only when asked for. */
export function Advice({ view, place }: PageProps) {
  const { route } = place.fields
  const format = FORMATS.find(({ name }) => name === place.fields.format) ?? SQL_FORMAT
  const query = queryOf({ ...rangeIn(place), route })
  const [last, setLast] = useState<{ query: string; read?: Read<WorkloadAdvice> }>()
  const load = async () => {
    setLast({ query })
    const read = await exchange<WorkloadAdvice>(`advice${query}`, 'GET').then(
      ({ body, without }) => ({ data: body, without, problem: undefined }),
      ({ message }) => ({ data: undefined, without: [], problem: message }),
    )
    setLast({ query, read })
  }
  const planning = last !== undefined && !last.read
  const read = last?.query === query ? last.read : undefined
  return (
    <section class="card" aria-label="Indexes">
      <div class="heading tools">
        <h2 class="grow">Missing indexes, most time at stake first</h2>
        <RouteFilter place={place} />
        <RangePicker place={place} history={view.history && !route} />
        <select
          aria-label="Format"
          value={format.name}
          onChange={({ currentTarget }) => place.change({ format: currentTarget.value })}
        >
          {FORMATS.map(({ name, title }) => (
            <option key={name} value={name}>
              {title}
            </option>
          ))}
        </select>
        <button type="button" class="solid" disabled={planning} onClick={load}>
          Advise
        </button>
      </div>
      {planning && <Progress />}
      {!planning && !read && (
        <Empty title="Press Advise">
          The costliest statements are planned, one at a time. None is run.
        </Empty>
      )}
      {read && <Gaps {...read} />}
      {read?.data?.indexes.length === 0 && (
        <Empty title="No index to advise for the shapes that were checked" />
      )}
      <ul class="rows">
        {read?.data?.indexes.map((index) => (
          <li key={index.name}>
            <IndexCard index={index} format={format}>
              <p>
                <strong>{duration(index.totalMs)} at stake</strong>
                {index.routes.length > 0 && ` in ${index.routes.join(', ')}`}
                {index.fingerprints.map((shape, at) => (
                  <span key={shape}>
                    {' · '}
                    <a href={link('statements', { shape })}>statement {at + 1}</a>
                  </span>
                ))}
              </p>
            </IndexCard>
          </li>
        ))}
        {read?.data?.unchecked.map(({ fingerprint, sql, reason }) => (
          <li key={fingerprint}>
            <BriefSql sql={sql} />
            <span class="warn">Unchecked: {reason}.</span>
          </li>
        ))}
      </ul>
    </section>
  )
}
