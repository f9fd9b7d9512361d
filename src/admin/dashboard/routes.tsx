import { duration } from '../../base/duration.js'
import type { RouteTiming } from '../../core/types.js'
import { useRead } from './api.js'
import type { PageProps } from './page-props.js'
import { count, Empty, Figure, Gaps, plural, Titles } from './parts.js'
import { link, queryOf, rangeIn } from './place.js'
import { RangePicker } from './range-picker.js'
import { useSteady } from './steady.js'

const COLUMNS = [
  ['Time in SQL', 'sqlMs', duration],
  ['Requests', 'count', count],
  ['Statements', 'statementCount', count],
  ['p95 in SQL', 'p95SqlMs', duration],
  ['With N+1', 'nPlusOne', count],
  ['Errors', 'errors', count],
] as const

export const NoRequests = ({ filtered }: { filtered: boolean }) =>
  filtered ? (
    <Empty title="None in this range" />
  ) : (
    <Empty title="No request yet">
      Requests show here under sql-monitor dev, or once the application calls watchRequests.
    </Empty>
  )

export function Routes({ place }: PageProps) {
  const { last, from, to } = place.fields
  const read = useRead<RouteTiming[]>(`routes${queryOf(rangeIn(place))}`, 3000)
  const { rows, holding } = useSteady(read.data ?? [], ({ route }) => route, {
    order: `${last} ${from} ${to} ${!read.data}`,
  })
  return (
    <section class="card" aria-label="Routes">
      <div class="heading tools">
        <h2 class="grow">Routes, most time in SQL first</h2>
        <RangePicker place={place} />
      </div>
      <Gaps {...read} />
      <div class="scroll">
        <table>
          <Titles first="Route" figures={COLUMNS.map(([title]) => title)} />
          <tbody {...holding}>
            {rows.map(({ key: route, item }) => (
              <tr key={route}>
                <td>
                  <strong class="meta">{route}</strong>
                  <span class="meta">
                    <a href={link('statements', { route, last, from, to })}>statements</a> ·{' '}
                    <a href={link('requests', { route })}>requests</a>
                    {item.droppedRoutes !== undefined &&
                      ` · ${plural(item.droppedRoutes, 'route')} dropped`}
                  </span>
                </td>
                {COLUMNS.map(([title, field, format]) => (
                  <Figure
                    key={field}
                    title={title}
                    alarm={(field === 'errors' || field === 'nPlusOne') && item[field] > 0}
                  >
                    {format(item[field])}
                  </Figure>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      {read.data?.length === 0 && <NoRequests filtered={Boolean(last ?? from)} />}
    </section>
  )
}
