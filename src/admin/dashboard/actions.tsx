import { useState } from 'preact/hooks'
import type { CancelResult, Tags } from '../../core/types.js'
import { wasAimed } from './aim.js'
import { Refused, request, SignedOut } from './api.js'
import { CancelAll, type Flood } from './cancel-all.js'
import { Dialog } from './parts.js'
import { BriefSql } from './sql.js'

export interface Target {
  id: string
  sql: string
  backendPid?: number | undefined
  tags?: Tags | undefined
  member?: string | undefined
}

export interface Actions {
  /** The ids whose action is under way. */
  busy: ReadonlySet<string>
  /** Asks first, unless the click was surely meant for this one. */
  cancel(target: Target): void
  /** Asks first. */
  terminate(target: Target): void
  /** Asks first, with their number. */
  cancelAll(flood: Flood): void
}

const OUTCOMES: Record<CancelResult['outcome'], string> = {
  cancelled: 'Cancelled',
  finished: 'Finished by itself before it could be stopped',
  'not-found': 'Not found: it had already ended',
  unsupported: 'Not supported',
  failed: 'Failed',
  unknown: 'Not known whether it stopped',
}
type Stop = 'cancel' | 'terminate'

const QUESTIONS = {
  cancel: ['Cancel this statement?', 'Cancel statement', 'Its caller gets an error.'],
  terminate: [
    'Terminate this connection?',
    'Terminate connection',
    'The connection is ended on the server. Its open transaction rolls back, and its caller gets an error.',
  ],
} as const
const SHOWN_MS = 8000
const MAX_NOTICES = 4

/** Cancel and Terminate, with their confirmation and their outcomes, which `overlay` shows. */
export function useActions() {
  const [busy, setBusy] = useState<ReadonlySet<string>>(new Set())
  const [asking, setAsking] = useState<Target & { action: Stop }>()
  const [flood, setFlood] = useState<Flood>()
  const [notices, setNotices] = useState<{ text: string; good: boolean; target: Target }[]>([])

  const act = async (action: Stop, target: Target) => {
    setBusy((ids) => new Set(ids).add(target.id))
    const { outcome, reason } = await request<CancelResult>(
      `statements/${target.id}/${action}`,
      'POST',
    ).catch(
      (error): CancelResult => ({
        outcome: error instanceof Refused || error instanceof SignedOut ? 'failed' : 'unknown',
        reason: error.message || 'you are signed out',
      }),
    )
    const good = outcome === 'cancelled' || outcome === 'finished' || outcome === 'not-found'
    const title =
      action === 'terminate' && outcome === 'cancelled' ? 'Terminated' : OUTCOMES[outcome]
    const notice = { text: good ? title : `${title}: ${reason}`, good, target }
    setBusy((ids) => new Set([...ids].filter((id) => id !== target.id)))
    setNotices((all) => [...all, notice].slice(-MAX_NOTICES))
    if (good) setTimeout(() => dismiss(notice), SHOWN_MS)
  }
  const dismiss = (notice: object) => setNotices((all) => all.filter((each) => each !== notice))

  const actions: Actions = {
    busy,
    cancel: (target) =>
      wasAimed() ? act('cancel', target) : setAsking({ ...target, action: 'cancel' }),
    terminate: (target) => setAsking({ ...target, action: 'terminate' }),
    cancelAll: setFlood,
  }
  const overlay = (
    <>
      {flood && <CancelAll flood={flood} onClose={() => setFlood(undefined)} />}
      {asking && (
        <Question
          {...asking}
          onYes={() => act(asking.action, asking)}
          onClose={() => setAsking(undefined)}
        />
      )}
      <div class="notices" role="status">
        {notices.map((notice) => (
          <div key={notice} class={notice.good ? 'notice' : 'notice bad'}>
            <div class="heading">
              <strong>{notice.text}</strong>
              <button type="button" onClick={() => dismiss(notice)}>
                Dismiss
              </button>
            </div>
            <BriefSql sql={notice.target.sql} />
          </div>
        ))}
      </div>
    </>
  )
  return { actions, overlay }
}

function Question(props: Target & { action: Stop; onYes(): void; onClose(): void }) {
  const { action, sql, tags, member, backendPid, onYes, onClose } = props
  const [title, label, effect] = QUESTIONS[action]
  return (
    <Dialog title={title} kind="question" onClose={onClose}>
      <p>
        <strong>
          {[tags?.route, member, backendPid && `pid ${backendPid}`].filter(Boolean).join(' · ')}
        </strong>
      </p>
      <BriefSql sql={sql} />
      <p>{effect}</p>
      <form method="dialog" onSubmit={onYes}>
        <button type="submit" class="danger solid">
          {label}
        </button>
      </form>
    </Dialog>
  )
}
