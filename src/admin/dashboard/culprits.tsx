import { endOnServer, stopFor } from '../../core/roots.js'
import type { Root } from '../answers.js'
import { mayStop } from './api.js'
import type { PageProps } from './page-props.js'
import { Age, clock, plural } from './parts.js'
import { BriefSql } from './sql.js'
import { useSteady } from './steady.js'

const SHOWN = 3
const keyOf = ({ backendPid, transactionId, statementId, connectionId }: Root) =>
  transactionId ?? statementId ?? connectionId ?? `${backendPid}`

/** The heads of the blocking chains. They come first in the document, so their buttons are one Tab away. */
export function Culprits({ view, since, actions }: PageProps) {
  const { rows, holding } = useSteady(view.roots.slice(0, SHOWN), keyOf)
  if (rows.length === 0) return null
  return (
    <section class="culprits" aria-label="What blocks" {...holding}>
      {rows.map(({ key, item, gone }) => {
        const { backendPid, blocks, state, tags, member, applicationName, transactionAgeMs, sql } =
          item
        const stop = stopFor(item)
        return (
          <div key={key} class={gone ? 'culprit gone' : 'culprit'}>
            <div>
              <strong class="bad">
                {tags?.route ?? applicationName ?? `pid ${backendPid}`} blocks{' '}
                {plural(blocks, 'statement')}
              </strong>
              <span class="muted">
                {[state, `pid ${backendPid}`, member].filter(Boolean).join(' · ')}
                {transactionAgeMs !== undefined && (
                  <>
                    {' · open '}
                    <Age ms={transactionAgeMs} since={undefined} />
                  </>
                )}
                {item.lastSeenAt && ` · its member was last seen at ${clock(item.lastSeenAt)}`}
                {!stop && `. ${endOnServer(item)}`}
              </span>
              {sql && <BriefSql sql={sql} />}
            </div>
            {stop && mayStop(view, member) && (
              <button
                type="button"
                class="danger solid"
                disabled={gone || since === undefined || actions.busy.has(stop.id)}
                onClick={() => actions[stop.action]({ ...item, id: stop.id })}
              >
                Stop it
              </button>
            )}
          </div>
        )
      })}
      {view.roots.length > SHOWN && (
        <p class="culprit">
          And {plural(view.roots.length - SHOWN, 'more connection')} blocking others.
        </p>
      )}
    </section>
  )
}
