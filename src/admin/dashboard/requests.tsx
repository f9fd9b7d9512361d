import { useState } from 'preact/hooks'
import { duration } from '../../base/duration.js'
import type { RequestRecord } from '../../core/types.js'
import type { Owned } from '../answers.js'
import { statementsOf } from '../children.js'
import { useRead } from './api.js'
import type { PageProps } from './page-props.js'
import { clock, count, Figure, Gaps, RouteFilter, Titles } from './parts.js'
import { link, queryOf, rangeIn } from './place.js'
import { RangePicker } from './range-picker.js'
import { NoRequests } from './routes.js'
import { useSteady } from './steady.js'
import { Waterfall } from './waterfall.js'

const ORDERS = {
  startedAt: 'Newest first',
  durationMs: 'Longest first',
  sqlMs: 'Most time in SQL',
  statementCount: 'Most statements',
  errors: 'Most errors',
}

export const Requests = ({ place }: PageProps) =>
  place.fields.id ? <Waterfall id={place.fields.id} place={place} /> : <List place={place} />

function List({ place }: Pick<PageProps, 'place'>) {
  const { route, by = 'startedAt', failed } = place.fields
  const [limit, setLimit] = useState(50)
  const filter = queryOf({ route, failed, ...rangeIn(place) })
  const query = queryOf({ route, failed, ...rangeIn(place), by, limit })
  const read = useRead<Owned<RequestRecord>[]>(`requests${query}`, 3000)
  const { rows, holding } = useSteady(read.data ?? [], ({ id }) => id, {
    order: `${query} ${!read.data}`,
    joins: () => false,
  })
  return (
    <section class="card" aria-label="Requests">
      <div class="heading tools">
        <h2 class="grow">Recent requests</h2>
        <select
          aria-label="Order"
          value={by}
          onChange={({ currentTarget }) => place.change({ by: currentTarget.value })}
        >
          {Object.entries(ORDERS).map(([key, title]) => (
            <option key={key} value={key}>
              {title}
            </option>
          ))}
        </select>
        <label class="check">
          <input
            type="checkbox"
            checked={failed === 'true'}
            onChange={({ currentTarget }) =>
              place.change({ failed: currentTarget.checked ? 'true' : undefined })
            }
          />{' '}
          With errors
        </label>
        <RangePicker place={place} />
        <RouteFilter place={place} />
      </div>
      <Gaps {...read} />
      <div class="scroll">
        <table>
          <Titles
            first="Request"
            figures={['Took', 'In SQL', 'Pool wait', 'Statements', 'Findings', 'Errors']}
          />
          <tbody {...holding}>
            {rows.map(({ key: id, item }) => (
              <tr key={id}>
                <td>
                  <a class="brief" href={link('requests', { id })}>
                    {item.route}
                  </a>
                  <span class="meta">
                    {[clock(item.startedAt), item.member].filter(Boolean).join(' · ')}
                  </span>
                </td>
                <Figure title="Took">{duration(item.durationMs)}</Figure>
                <Figure title="In SQL">{duration(item.sqlMs)}</Figure>
                <Figure title="Pool wait">{duration(item.waitMs)}</Figure>
                <Figure title="Statements">{statementsOf(item)}</Figure>
                <Figure title="Findings" alarm={item.findings.length > 0}>
                  {item.findings.length}
                </Figure>
                <Figure title="Errors" alarm={item.errors > 0}>
                  {count(item.errors)}
                </Figure>
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      {read.data?.length === 0 && <NoRequests filtered={filter !== ''} />}
      {read.data?.length === limit && (
        <button type="button" class="more" onClick={() => setLimit(limit + 250)}>
          Show more
        </button>
      )}
    </section>
  )
}
