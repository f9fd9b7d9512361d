import { duration } from '../../base/duration.js'
import { culpritsOf } from '../../core/roots.js'
import type { FleetIncident } from '../answers.js'
import { useRead } from './api.js'
import type { PageProps } from './page-props.js'
import { clock, count, Empty, Gaps } from './parts.js'
import { link, queryOf, rangeIn } from './place.js'
import { RangePicker } from './range-picker.js'
import { BriefSql } from './sql.js'

export function Incidents({ place }: PageProps) {
  const query = queryOf(rangeIn(place))
  const read = useRead<FleetIncident[]>(`incidents${query}`, 3000)
  return (
    <section class="card" aria-label="Incidents">
      <div class="heading tools">
        <h2 class="grow">Incidents, newest first</h2>
        <RangePicker place={place} history />
      </div>
      <Gaps {...read} />
      <ul class="rows">
        {read.data?.map((each, at) => (
          <li key={each.id}>
            <Story incident={each} open={at === 0} />
          </li>
        ))}
      </ul>
      {read.data?.length === 0 && (
        <Empty title={query ? 'None in this range' : 'No incidents'}>
          They are recorded under <code>sql-monitor dev</code>, or with{' '}
          <code>{'sqlMonitor({ incidents: true })'}</code>.
        </Empty>
      )}
    </section>
  )
}

function lengthOf({ startedAt, endedAt, lastSeenAt }: FleetIncident): string {
  if (endedAt !== undefined) return `for ${duration(endedAt - startedAt)}`
  return lastSeenAt === undefined
    ? 'still going on'
    : `last seen at ${clock(lastSeenAt)}, end unknown`
}

function Story({ incident, open }: { incident: FleetIncident; open: boolean }) {
  const { kind, startedAt, endedAt, summary, holders, victims, pools, members } = incident
  const { culprits, blocked } = culpritsOf(holders)
  return (
    <details class="incident" open={open}>
      <summary>
        <strong class={endedAt === undefined ? 'bad' : ''}>
          {kind === 'lock' ? 'Lock' : 'Pool'} at {clock(startedAt)}, {lengthOf(incident)}
        </strong>
        <p>{summary}</p>
      </summary>
      <h3>Holders</h3>
      {culprits.map(
        (
          { holder: { backendPid, state, tags, applicationName, callSite, sql }, count: size },
          at,
        ) => (
          <div key={at}>
            <p>
              <strong>{tags?.route ?? applicationName ?? 'No route'}</strong>{' '}
              {[state, backendPid && `pid ${backendPid}`, callSite].filter(Boolean).join(' · ')}
              {size > 1 && ` · and ${size - 1} like it`}
            </p>
            {sql && <BriefSql sql={sql} />}
          </div>
        ),
      )}
      {blocked > 0 && <p class="muted">And {blocked} behind it, blocked themselves.</p>}
      <h3>Victims</h3>
      {victims.map(({ route, shape, count: size, maxMs }) => (
        <div key={`${route} ${shape}`}>
          <p>
            <strong>{route ?? 'No route'}</strong> {count(size)} × up to {duration(maxMs)}
          </p>
          <BriefSql sql={shape || '(a wait for a connection)'} />
        </div>
      ))}
      <h3>Pools</h3>
      {(pools as PageProps['view']['pools']).map(
        ({ name, member, max, total, idle, waiting }, at) => (
          <p key={at}>
            {member ? `${name} on ${member}` : name}: {total - idle} of {max ?? total} in use,{' '}
            {count(waiting)} waiting
          </p>
        ),
      )}
      <p>
        {members && <span class="muted">Seen by {members.join(', ')} · </span>}
        <a href={link('statements', { from: startedAt, to: endedAt && endedAt + 1000 })}>
          The statements of that time
        </a>
      </p>
    </details>
  )
}
