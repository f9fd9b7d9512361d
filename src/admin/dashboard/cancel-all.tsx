import { useState } from 'preact/hooks'
import type { StatementFilter } from '../../core/stopping/cancel-all.js'
import type { Sweep } from '../answers.js'
import { request, useRead } from './api.js'
import { Dialog, Gaps, plural } from './parts.js'
import { queryOf } from './place.js'
import { BriefSql } from './sql.js'

/** A route, or a shape with its text. */
export interface Flood extends StatementFilter {
  sql?: string
}

/** Says how many statements it would stop, and then how many it has. */
export function CancelAll({
  flood: { sql, ...filter },
  onClose,
}: {
  flood: Flood
  onClose(): void
}) {
  const query = queryOf(filter)
  const read = useRead<{ count: number }>(`matching${query}`, 1000)
  const [result, setResult] = useState<Sweep | 'under way'>()
  const act = async () => {
    setResult('under way')
    const failed = ({ message }: Error): Sweep => ({
      outcome: 'unknown',
      cancelled: 0,
      reason: message,
    })
    setResult(await request<Sweep>(`cancel${query}`, 'POST').catch(failed))
  }
  return (
    <Dialog
      title={`Cancel all of this ${sql ? 'shape' : 'route'}?`}
      kind="question"
      onClose={onClose}
    >
      {sql ? <BriefSql sql={sql} /> : <strong>{filter.route}</strong>}
      {typeof result === 'object' ? (
        <p role="status" class={result.outcome === 'cancelled' ? '' : 'bad'}>
          Cancelled {plural(result.cancelled, 'statement')}.
          {result.reason && ` But ${result.reason}.`}
        </p>
      ) : (
        <>
          <Gaps {...read} />
          <p>The caller of each statement gets an error. Later statements run as usual.</p>
          <button
            type="button"
            class="danger solid"
            disabled={!read.data?.count || result !== undefined}
            onClick={act}
          >
            {read.data ? `Cancel ${plural(read.data.count, 'statement')}` : 'Counting…'}
          </button>
        </>
      )}
    </Dialog>
  )
}
