import { useEffect, useRef, useState } from 'preact/hooks'
import { duration } from '../../base/duration.js'
import { isMostlyStalled } from '../../core/statistics/stalled.js'
import type { Timing } from '../../core/types.js'
import { request, useRead } from './api.js'
import type { PageProps } from './page-props.js'
import { Bar, count, Empty, Figure, Gaps, plural, RouteFilter } from './parts.js'
import { queryOf, rangeIn } from './place.js'
import { RangePicker } from './range-picker.js'
import { ShapeDetails } from './shape.js'
import { BriefSql } from './sql.js'
import { useSteady } from './steady.js'

const COLUMNS = [
  ['Total time', 'total', 'totalMs', duration],
  ['Calls', 'count', 'count', count],
  ['Average', 'avg', 'avgMs', duration],
  ['p95', 'p95', 'p95Ms', duration],
  ['Max', 'max', 'maxMs', duration],
  ['Rows', 'rows', 'rows', count],
  ['Errors', 'errors', 'errors', count],
] as const
const PAGE = 50

interface Table {
  timings: Timing[]
  shapes: number
  totalMs: number
}

export function Shapes({ view, place }: PageProps) {
  const { by = 'total', last, from, route, search = '', shape } = place.fields
  const [again, setAgain] = useState(0)
  const [limit, setLimit] = useState(PAGE)
  const path = `shapes${queryOf({ by, ...rangeIn(place), route, search, limit })}`
  const read = useRead<Table>(path, 3000, { keep: true, again })
  const { timings = [], shapes = 0, totalMs = 0 } = read.data ?? {}
  const searchBox = useSlashToFocus()
  // Rows hold still under the pointer, but not across an answer to another question.
  const order = useRef({ data: read.data, key: '' }).current
  if (order.data !== read.data) Object.assign(order, { data: read.data, key: path + again })
  const { rows, holding } = useSteady(timings, ({ fingerprint }) => fingerprint, {
    order: order.key,
  })
  const reset = () => {
    const stays = view.history ? ' The history stays, so time ranges keep what it holds.' : ''
    if (
      !confirm(`Clear the timings, routes, requests, findings and errors? Incidents stay.${stays}`)
    )
      return
    request<{ reason?: string }>('timings', 'DELETE')
      .then(
        ({ reason }) => reason && alert(`Not all were cleared: ${reason}.`),
        () => alert('The timings may not have been cleared.'),
      )
      .finally(() => setAgain(again + 1))
  }

  return (
    <section class="card" aria-label="Statements">
      <div class="heading tools">
        <input
          ref={searchBox}
          type="search"
          aria-label="Search"
          placeholder="Search SQL, routes and call sites  ( / )"
          value={search}
          onInput={({ currentTarget }) => place.change({ search: currentTarget.value })}
        />
        <RangePicker place={place} history={view.history && !route} hourly={view.history} />
        <RouteFilter place={place} />
        <span class="muted grow">{plural(shapes, 'shape')}</span>
        {!view.readOnly && (
          <button type="button" onClick={reset}>
            Reset timings
          </button>
        )}
      </div>
      <Gaps {...read} />
      <div class="scroll">
        <table>
          <thead>
            <tr>
              <th>Statement</th>
              <th class="share">Share of time</th>
              {COLUMNS.map(([title, key]) => (
                <th key={key} class="figure" aria-sort={by === key ? 'descending' : 'none'}>
                  <button type="button" onClick={() => place.change({ by: key })}>
                    {title}
                  </button>
                </th>
              ))}
            </tr>
          </thead>
          <tbody {...holding}>
            {rows.map(({ key, item, gone }) => (
              <tr key={key} class={gone ? 'gone' : ''}>
                <td>
                  <button
                    type="button"
                    class="opener"
                    title="Details"
                    onClick={() => place.open({ shape: key })}
                  >
                    <BriefSql sql={item.sql} />
                    <span class="meta">
                      {isMostlyStalled(item.totalMs, item.stalledMs) && (
                        <span class="warn">Mostly a blocked event loop, not the server · </span>
                      )}
                      {item.droppedShapes
                        ? `${plural(item.droppedShapes, 'shape')} dropped`
                        : [...(item.routes ?? []), ...item.operations].join(' · ') || '\u00a0'}
                    </span>
                  </button>
                </td>
                <td class="share">
                  <span class="share">
                    <Bar share={item.totalMs / (totalMs || 1)} />{' '}
                    {((item.totalMs / (totalMs || 1)) * 100).toFixed(1)}%
                  </span>
                </td>
                {COLUMNS.map(([title, , field, format]) => (
                  <Figure key={field} title={title} alarm={field === 'errors' && item.errors > 0}>
                    {format(item[field])}
                  </Figure>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      {rows.length === 0 && !read.problem && (
        <Empty
          title={
            !read.data
              ? 'Loading…'
              : search || last || from || route
                ? 'No statement matches'
                : 'No statement has ended yet'
          }
        />
      )}
      {shapes > limit && (
        <button type="button" class="more" onClick={() => setLimit(limit + 2 * PAGE)}>
          Show more ({count(shapes - limit)} left)
        </button>
      )}
      {shape && <ShapeDetails key={shape} fingerprint={shape} view={view} place={place} />}
    </section>
  )
}

function useSlashToFocus() {
  const input = useRef<HTMLInputElement>(null)
  useEffect(() => {
    const focus = (event: KeyboardEvent) => {
      if (event.key !== '/' || event.target === input.current) return
      event.preventDefault()
      input.current?.focus()
    }
    addEventListener('keydown', focus)
    return () => removeEventListener('keydown', focus)
  }, [])
  return input
}
