import { useDiagnoses } from './blocking.js'
import { ActivityCharts } from './charts.js'
import { InFlight } from './in-flight.js'
import type { NowProps } from './now-props.js'
import { count } from './parts.js'
import { Members, Pools, Transactions } from './resources.js'

export function Now(props: NowProps) {
  const { view } = props
  const { statements, transactions } = view
  const diagnoses = useDiagnoses(statements)
  const waiting = statements.filter(({ state }) => state === 'waiting').length
  const blocked = statements.filter(({ id }) => diagnoses.get(id)?.blockedBy.length).length
  const tiles = [
    ['Running', statements.length - waiting, ''],
    ['Blocked by a lock', blocked, 'bad'],
    ['Waiting for a connection', waiting, 'warn'],
    ['Open transactions', transactions.length, ''],
  ] as const
  return (
    <>
      <div class="summary">
        <dl class="card tiles">
          {tiles.map(([name, value, tone]) => (
            <div key={name}>
              <dt>{name}</dt>
              <dd class={value > 0 ? tone : 'muted'}>{count(value)}</dd>
            </div>
          ))}
        </dl>
        <ActivityCharts activity={view.activity} now={view.now} />
      </div>
      <div class="columns">
        <InFlight {...props} diagnoses={diagnoses} />
        <aside>
          <Pools pools={view.pools} />
          <Transactions {...props} diagnoses={diagnoses} />
          {view.members.length > 0 && <Members members={view.members} />}
        </aside>
      </div>
    </>
  )
}
