import { duration } from '../../base/duration.js'
import { OTHER } from '../../core/statistics/shape-stats.js'
import type { Listed } from '../answers.js'
import { mayStop } from './api.js'
import type { PageProps } from './page-props.js'
import { Age, clock, count, Empty, tagList } from './parts.js'
import { BriefSql } from './sql.js'
import { RunningDetails } from './statement.js'
import { useSteady } from './steady.js'

export function InFlight({ view, place, since, actions }: PageProps) {
  const { running, waiting, unknown } = view.counts
  const opened = place.fields.statement
  const { rows, held, holding } = useSteady(view.statements, ({ id }) => id, {
    joins: ({ elapsedMs }) => elapsedMs > 500,
  })
  return (
    <section class="card" aria-label="Statements in flight" {...holding}>
      <div class="heading">
        <h2>
          In flight <span class="muted">{count(running + waiting + unknown)}</span>
        </h2>
        <span class="muted">
          {held ? 'Rows stay in place while you are in this list' : 'Oldest first'}
        </span>
      </div>
      {rows.length === 0 && (
        <Empty title="Nothing is running">Statements appear here while they wait or run.</Empty>
      )}
      <ul class="rows">
        {rows.map(({ key, item, gone }) => {
          const { id, filledSql, backendPid, operation, source, member, tags } = item
          const state = gone ? goneState(view.groups, item) : item.lock ? 'blocked' : item.state
          const unsure = item.unasked && state === 'running'
          const target = { ...item, sql: filledSql }
          const still = gone || state === 'unknown'
          const off = still || since === undefined || actions.busy.has(id)
          const facts = [
            operation ?? source,
            backendPid && `pid ${backendPid}`,
            member,
            ...tagList(tags),
          ]
          return (
            <li key={key} class={gone ? 'statement gone' : 'statement'}>
              <span class={unsure ? 'state warn' : `state ${state}`}>
                {unsure ? 'running?' : state}
              </span>
              <Age ms={item.elapsedMs} since={still ? undefined : since} />
              <button
                type="button"
                class="opener"
                title="Details"
                onClick={() => place.open({ statement: id })}
              >
                <BriefSql sql={filledSql} />
                <span class="meta">
                  {tags.route !== undefined && `${tags.route} · `}
                  {item.lock && !gone && <BlockedBy {...item.lock} />}
                  {item.lastSeenAt && (
                    <span class="warn">Last seen at {clock(item.lastSeenAt)} · </span>
                  )}
                  {facts.filter(Boolean).join(' · ')}
                </span>
              </button>
              {mayStop(view, member) && (
                <span class="buttons">
                  <button type="button" disabled={off} onClick={() => actions.cancel(target)}>
                    Cancel
                  </button>
                  <button
                    type="button"
                    class="danger"
                    disabled={off || item.state === 'waiting'}
                    onClick={() => actions.terminate(target)}
                  >
                    Terminate
                  </button>
                </span>
              )}
            </li>
          )
        })}
        {view.groups.map(({ fingerprint, state, shape, count: size, oldestMs }) => (
          <li key={state + fingerprint} class="statement group">
            <span class={`state ${state}`}>{state}</span>
            <span class="age">{duration(oldestMs)}</span>
            <span class="opener">
              <BriefSql sql={shape} />
              <strong class="meta">{count(size)} more of this shape</strong>
            </span>
            {!view.readOnly && fingerprint !== OTHER && (
              <span class="buttons">
                <button
                  type="button"
                  onClick={() => actions.cancelAll({ fingerprint, sql: shape })}
                >
                  Cancel all…
                </button>
              </span>
            )}
          </li>
        ))}
      </ul>
      {opened && (
        <RunningDetails
          key={opened}
          id={opened}
          listed={rows.find(({ key }) => key === opened)?.item}
          gone={!view.statements.some(({ id }) => id === opened)}
          cancelAll={view.readOnly ? undefined : actions.cancelAll}
          onClose={() => place.close('statement')}
        />
      )}
    </section>
  )
}

/** A row also leaves the list when older ones push it into a group. */
const goneState = (groups: PageProps['view']['groups'], { fingerprint, state }: Listed) =>
  state === 'unknown'
    ? 'unknown'
    : groups.some((each) => each.fingerprint === fingerprint)
      ? 'not listed'
      : 'ended'

function BlockedBy({ blockedBy, root }: NonNullable<Listed['lock']>) {
  if (!root)
    return <span class="bad">Waits for a lock whose holder the server does not name · </span>
  const via = blockedBy.includes(root.backendPid ?? -1) ? '' : `pid ${blockedBy[0]}, behind `
  return <span class="bad">{`Blocked by ${via}pid ${root.backendPid} (${root.state}) · `}</span>
}
