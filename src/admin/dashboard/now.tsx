import { ActivityCharts } from './charts.js'
import { IdleConnections } from './holders.js'
import { InFlight } from './in-flight.js'
import type { PageProps } from './page-props.js'
import { count, plural } from './parts.js'
import { Members, Pools, Transactions } from './resources.js'

export function Now(props: PageProps) {
  const { view } = props
  const { running, blocked, waiting, transactions } = view.counts
  const unsure = view.unasked.length > 0
  const tiles = [
    ['Running', running, count(running), ''],
    [
      'Blocked by a lock',
      blocked + Number(unsure),
      !unsure ? count(blocked) : blocked > 0 ? `${count(blocked)}+` : 'unknown',
      'bad',
    ],
    ['Waiting for a connection', waiting, count(waiting), 'warn'],
    ['Open transactions', transactions, count(transactions), ''],
  ] as const
  return (
    <>
      {view.unasked.slice(0, 3).map(({ reason, count, member }) => (
        <p key={`${member} ${reason}`} class="card note warn" role="status">
          The server cannot be asked about {plural(count, 'stuck statement')}
          {member && ` of ${member}`}: {reason}.
        </p>
      ))}
      <div class="summary">
        <dl class="card tiles">
          {tiles.map(([name, value, shown, tone]) => (
            <div key={name}>
              <dt>{name}</dt>
              <dd class={value > 0 ? tone : 'muted'}>{shown}</dd>
            </div>
          ))}
        </dl>
        <ActivityCharts view={view} />
      </div>
      <div class="columns">
        <InFlight {...props} />
        <aside>
          <Pools pools={view.pools} />
          <IdleConnections {...props} />
          <Transactions {...props} />
          {view.members.length > 0 && <Members members={view.members} />}
        </aside>
      </div>
    </>
  )
}
