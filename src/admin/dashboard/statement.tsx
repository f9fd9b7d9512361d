// One statement in full, while it runs or afterwards.
import type { ComponentChildren } from 'preact'
import { useRef } from 'preact/hooks'
import { duration } from '../../base/duration.js'
import type { Diagnosis, Statement } from '../../core/types.js'
import type { Listed, Owned } from '../answers.js'
import type { Actions } from './actions.js'
import { useRead } from './api.js'
import { clock, Dialog, Facts, Gaps, tagList } from './parts.js'
import { link } from './place.js'
import { PlanSection } from './plan.js'
import { CopyButton, FullSql } from './sql.js'

interface Props {
  statement: Owned<Omit<Statement, 'state'>> | undefined
  /** Says that this is only what was last known. */
  note?: string | undefined
  onClose(): void
  children?: ComponentChildren
}

export function StatementDetails({ statement, note, onClose, children }: Props) {
  return (
    <Dialog title="Statement" kind="drawer" onClose={onClose}>
      <Gaps without={[]} problem={note} />
      {statement && (
        <>
          <section>
            <div class="heading">
              <h3>SQL</h3>
              <CopyButton text={statement.filledSql} />
            </div>
            <FullSql sql={statement.filledSql} />
            {statement.error && (
              <p class="bad">{[statement.errorCode, statement.error].filter(Boolean).join(': ')}</p>
            )}
            {statement.warning && <p class="warn">{statement.warning}</p>}
            <a href={link('statements', { shape: statement.fingerprint })}>
              All statements of this shape
            </a>
            {statement.requestId && (
              <>
                {' '}
                · <a href={link('requests', { id: statement.requestId })}>Its request</a>
              </>
            )}
          </section>
          <Facts
            facts={{
              Id: statement.id,
              Started: clock(statement.startedAt),
              Waited: duration(statement.waitMs),
              Took: statement.durationMs && duration(statement.durationMs),
              'Event loop blocked': statement.stalledMs ? duration(statement.stalledMs) : undefined,
              Rows: statement.rows,
              Route: statement.tags.route,
              Operation: statement.operation ?? statement.source,
              PID: statement.backendPid,
              Transaction: statement.transactionId,
              Member: statement.member,
              Tags: tagList(statement.tags).join(', '),
              'Call site': statement.callSite,
            }}
          />
        </>
      )}
      {children}
      {statement && <PlanSection id={statement.id} />}
    </Dialog>
  )
}

export function RunningDetails({
  id,
  listed,
  gone,
  cancelAll,
  onClose,
}: {
  id: string
  listed: Listed | undefined
  /** It has left the list, so it has most likely ended. */
  gone: boolean
  cancelAll: Actions['cancelAll'] | undefined
  onClose(): void
}) {
  const path = `statements/${encodeURIComponent(id)}`
  const { data: full } = useRead<Owned<Statement> | { outcome: string }>(path, 60_000)
  const known = useRef<Props['statement']>(listed)
  if (full && 'id' in full) known.current = full
  const statement = known.current ?? listed
  const { data: diagnosis, problem } = useRead<Diagnosis>(`${path}/diagnosis`, 5000, {
    again: Number(gone),
  })
  const blockers = diagnosis?.outcome === 'ok' ? diagnosis.blockers : []
  const note =
    diagnosis?.outcome === 'not-found'
      ? 'It has ended.'
      : listed?.state === 'unknown' && 'Its member does not answer.'
  return (
    <StatementDetails
      statement={statement}
      note={note ? `${note}${statement ? ' This is what was last known.' : ''}` : undefined}
      onClose={onClose}
    >
      {statement && cancelAll && (
        <p class="buttons">
          <button
            type="button"
            onClick={() => cancelAll({ fingerprint: statement.fingerprint, sql: statement.shape })}
          >
            Cancel all of this shape…
          </button>
          {statement.tags.route !== undefined && (
            <button type="button" onClick={() => cancelAll({ route: `${statement.tags.route}` })}>
              Cancel all of this route…
            </button>
          )}
        </p>
      )}
      <section>
        <h3>What it waits for</h3>
        <p>
          {!diagnosis
            ? (problem ?? 'Asking the server…')
            : diagnosis.outcome === 'ok'
              ? diagnosis.summary
              : `No answer: ${diagnosis.reason}.`}
        </p>
        {blockers.map(({ backendPid, state, blockedBy, applicationName, tags, callSite, sql }) => (
          <div key={backendPid} class="blocker">
            <strong>pid {backendPid}</strong>{' '}
            {[state, tags?.route, applicationName, callSite].filter(Boolean).join(' · ')}
            {blockedBy.length > 0 && ` · blocked by pid ${blockedBy.join(', ')}`}
            {sql && <FullSql sql={sql} />}
          </div>
        ))}
      </section>
    </StatementDetails>
  )
}
