import { ActivityCharts } from './charts.js'
import { IdleConnections } from './holders.js'
import { InFlight } from './in-flight.js'
import type { PageProps } from './page-props.js'
import { count, plural } from './parts.js'
import { Members, Pools, Transactions } from './resources.js'

export function Now(props: PageProps) {
  const { view } = props
  const { running, blocked, waiting, unknown, transactions } = view.counts
  const tiles = [
    ['Running', running, unknown > 0, ''],
    ['Blocked by a lock', blocked, view.unasked.length > 0, 'bad'],
    ['Waiting for a connection', waiting, false, 'warn'],
    ['Open transactions', transactions, view.transactions.some((each) => each.lastSeenAt), ''],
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
          {tiles.map(([name, value, mayBeMore, tone]) => (
            <div key={name}>
              <dt>{name}</dt>
              <dd class={value > 0 || mayBeMore ? tone : 'muted'}>
                {!mayBeMore ? count(value) : value > 0 ? `${count(value)}+` : 'unknown'}
              </dd>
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
