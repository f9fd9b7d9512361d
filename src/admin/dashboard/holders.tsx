// Who holds the pools' connections.
import { DEADLOCK, stateOf } from '../../core/pool-holders.js'
import type { LentConnection } from '../../core/types.js'
import type { Owned } from '../answers.js'
import { fullPools } from '../full-pools.js'
import { mayStop } from './api.js'
import type { PageProps } from './page-props.js'
import { Age, count, plural } from './parts.js'
import { BriefSql } from './sql.js'
import { useSteady } from './steady.js'

const SHOWN_POOLS = 2
const SHOWN_GROUPS = 3
const IDLE_MS = 1000

type HolderProps = PageProps & {
  lent: Owned<LentConnection>
  title: string
  gone: boolean
  state?: string
  /** Without one, it has no button. */
  label: string | undefined
}

function Holder({ view, since, actions, lent, title, gone, state, label }: HolderProps) {
  const { id, backendPid, member, callSite, heldMs, lastSql } = lent
  return (
    <div class={gone ? 'culprit gone' : 'culprit'}>
      <div>
        <strong>{title}</strong>
        <span class="muted">
          {[state ?? stateOf(lent), backendPid && `pid ${backendPid}`, member, callSite]
            .filter(Boolean)
            .join(' · ')}
          {' · for '}
          <Age ms={heldMs} since={gone ? undefined : since} />
        </span>
        {lastSql && <BriefSql sql={lastSql} />}
      </div>
      {label && mayStop(view, member) && (
        <button
          type="button"
          class="danger"
          disabled={gone || since === undefined || actions.busy.has(id)}
          onClick={() => actions.terminate({ ...lent, sql: lastSql ?? '(no statement yet)' })}
        >
          {label}
        </button>
      )}
    </div>
  )
}

const nameOf = ({ tags }: LentConnection) => `${tags.route ?? 'Code with no route'}`

/** Stands on top of every page while a pool has no connection to spare. */
export function FullPools(props: PageProps) {
  const full = fullPools(props.view)
  return full.length === 0 ? null : (
    <section class="culprits" aria-label="Who holds the pool">
      {full
        .slice(0, SHOWN_POOLS)
        .map(({ pool: { name, member, total, waiting }, deadlocked, groups }) => (
          <div key={`${name} ${member}`}>
            <p class="culprit">
              <span>
                <strong class="bad">
                  Pool {member ? `${name} on ${member}` : name} is full: {total} in use,{' '}
                  {count(waiting)} waiting
                </strong>
                {deadlocked && DEADLOCK}
                {groups.length > SHOWN_GROUPS &&
                  ` ${count(groups.slice(SHOWN_GROUPS).reduce((sum, { size }) => sum + size, 0))} of its holders are not shown.`}
              </span>
            </p>
            {groups.slice(0, SHOWN_GROUPS).map(({ oldest, size, state, worthEnding }) => (
              <Holder
                key={oldest.id}
                {...props}
                lent={oldest}
                gone={false}
                title={`${nameOf(oldest)} holds ${count(size)}`}
                state={state}
                label={worthEnding ? (size > 1 ? 'End oldest' : 'End it') : undefined}
              />
            ))}
          </div>
        ))}
      {full.length > SHOWN_POOLS && (
        <p class="culprit">{plural(full.length - SHOWN_POOLS, 'more full pool')}</p>
      )}
    </section>
  )
}

/** The lent connections that no other list shows: they run nothing, and are in no transaction. */
export function IdleConnections(props: PageProps) {
  const idle = props.view.connections?.filter(
    (each) => stateOf(each) === 'idle' && each.idleMs >= IDLE_MS,
  )
  const { rows, holding } = useSteady(idle ?? [], ({ id }) => id)
  return rows.length === 0 ? null : (
    <section class="card" aria-label="Lent and idle" {...holding}>
      <div class="heading">
        <h2>Lent and idle</h2>
      </div>
      {rows.map(({ key, item, gone }) => (
        <Holder
          key={key}
          {...props}
          lent={item}
          gone={gone}
          title={nameOf(item)}
          label="Terminate"
        />
      ))}
    </section>
  )
}
