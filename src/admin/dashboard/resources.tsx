import type { Pool } from '../../core/types.js'
import type { Member, Owned } from '../answers.js'
import { mayStop } from './api.js'
import type { PageProps } from './page-props.js'
import { Age, Bar, clock, count, Empty, plural, tagList } from './parts.js'
import { BriefSql } from './sql.js'
import { useSteady } from './steady.js'

export function Pools({ pools }: { pools: Owned<Pool>[] }) {
  return (
    <section class="card" aria-label="Pools">
      <div class="heading">
        <h2>Pools</h2>
      </div>
      {pools.length === 0 && (
        <Empty title="No pool yet">A pool shows after its first statement.</Empty>
      )}
      <ul class="rows">
        {pools.map(({ name, member, max, total, idle, waiting }, index) => (
          <li key={index} class="pool">
            <div class="heading">
              <strong class="meta">{member ? `${name} · ${member}` : name}</strong>
              <span class="figure">
                {waiting > 0 && <span class="warn">{count(waiting)} waiting · </span>}
                {total - idle} of {max ?? total} in use
              </span>
            </div>
            <Bar share={(total - idle) / (max ?? (total || 1))} alarm={waiting > 0} />
          </li>
        ))}
      </ul>
    </section>
  )
}

export function Transactions({ view, since, actions }: PageProps) {
  const { rows, holding } = useSteady(view.transactions, ({ id }) => id, {
    joins: ({ ageMs }) => ageMs > 500,
  })
  return (
    <section class="card" aria-label="Open transactions" {...holding}>
      <div class="heading">
        <h2>Open transactions</h2>
        {view.counts.transactions > view.transactions.length && (
          <span class="muted">The oldest of {count(view.counts.transactions)}</span>
        )}
      </div>
      {rows.length === 0 && <Empty title="None is open" />}
      <ul class="rows">
        {rows.map(
          ({
            key,
            item: { id, backendPid, ageMs, idleMs, lastSql, member, source, tags, lastSeenAt },
            gone,
          }) => {
            const blocks =
              (!gone && view.roots.find((root) => root.transactionId === id)?.blocks) || 0
            const ticking = gone || lastSeenAt ? undefined : since
            return (
              <li key={key} class={gone ? 'transaction gone' : 'transaction'}>
                <div class="heading">
                  <span class="meta">
                    <strong>{backendPid === undefined ? source : `pid ${backendPid}`}</strong> open{' '}
                    <Age ms={ageMs} since={ticking} />
                    {idleMs > 0 && (
                      <>
                        , idle <Age ms={idleMs} since={ticking} />
                      </>
                    )}
                  </span>
                  {mayStop(view, member) && (
                    <button
                      type="button"
                      class="danger"
                      disabled={ticking === undefined || actions.busy.has(id)}
                      onClick={() =>
                        actions.terminate({ id, sql: lastSql, backendPid, tags, member })
                      }
                    >
                      Terminate
                    </button>
                  )}
                </div>
                <BriefSql sql={lastSql} />
                <span class="meta">
                  {blocks > 0 && <span class="bad">Blocks {plural(blocks, 'statement')} · </span>}
                  {[
                    gone && 'ended',
                    lastSeenAt && `last seen at ${clock(lastSeenAt)}`,
                    tags.route,
                    source,
                    member,
                    ...tagList(tags),
                  ]
                    .filter(Boolean)
                    .join(' · ')}
                </span>
              </li>
            )
          },
        )}
      </ul>
    </section>
  )
}

export function Members({ members }: { members: Member[] }) {
  return (
    <section class="card" aria-label="Members">
      <div class="heading">
        <h2>Members</h2>
      </div>
      <ul class="rows">
        {members.map(({ id, name, host, pid, missing, lastSeenAt }) => (
          <li key={id} class="heading">
            <span class="meta">
              <strong>{name}</strong>{' '}
              {lastSeenAt ? `last seen at ${clock(lastSeenAt)}` : `${host}, process ${pid}`}
            </span>
            <span class={missing ? 'state blocked' : 'state running'}>
              {missing ? 'missing' : 'answers'}
            </span>
          </li>
        ))}
      </ul>
    </section>
  )
}
