import { useEffect, useRef, useState } from 'preact/hooks'
import type { SnapshotTiming } from '../../core/statistics/shape-stats.js'
import type { Timing } from '../../core/types.js'
import { duration } from '../../terminal/table.js'
import { request, usePoll } from './api.js'
import { Histogram } from './charts.js'
import { Bar, count, Dialog, Empty, Facts, PlanSection, plural } from './parts.js'
import { BriefSql, CopyButton, FullSql } from './sql.js'
import { useSteady } from './steady.js'

const COLUMNS = [
  ['Total time', 'totalMs', duration],
  ['Calls', 'count', count],
  ['Average', 'avgMs', duration],
  ['p95', 'p95Ms', duration],
  ['Max', 'maxMs', duration],
  ['Errors', 'errors', count],
] as const
const PAGE = 100

export function Shapes({ readOnly, showValues }: { readOnly: boolean; showValues: boolean }) {
  const [resets, setResets] = useState(0)
  const { data } = usePoll(resets, 3000, () => request<Timing[]>('timings'))
  const [sort, setSort] = useState({ field: 'totalMs' as (typeof COLUMNS)[number][1], sign: -1 })
  const [search, setSearch] = useState('')
  const [shown, setShown] = useState(PAGE)
  const [opened, setOpened] = useState<Timing>()
  const searchBox = useSlashToFocus()

  const timings = data ?? []
  const allMs = timings.reduce((sum, { totalMs }) => sum + totalMs, 0) || 1
  const terms = search.toLowerCase().split(/\s+/)
  const found = timings
    .filter(({ sql, operations, callSites }) => {
      const text = `${sql} ${operations} ${callSites}`.toLowerCase()
      return terms.every((term) => text.includes(term))
    })
    .sort((a, b) => sort.sign * (a[sort.field] - b[sort.field]))
  const order = JSON.stringify([sort, search, resets, timings.length === 0])
  const { rows, holding } = useSteady(found, ({ fingerprint }) => fingerprint, { order })
  const reset = () => {
    if (!confirm('Clear all timings?')) return
    request<{ reason?: string }>('timings', 'DELETE')
      .then(
        ({ reason }) => reason && alert(`Not all were cleared: ${reason}.`),
        () => alert('The timings were not cleared.'),
      )
      .finally(() => setResets(resets + 1))
  }

  return (
    <section class="card" aria-label="Statements">
      <div class="heading">
        <input
          ref={searchBox}
          type="search"
          aria-label="Search"
          placeholder="Search SQL, operations and call sites  ( / )"
          value={search}
          onInput={({ currentTarget }) => setSearch(currentTarget.value)}
        />
        <span class="muted grow">{plural(found.length, 'shape')}</span>
        {!readOnly && (
          <button type="button" onClick={reset}>
            Reset timings
          </button>
        )}
      </div>
      <div class="scroll">
        <table>
          <thead>
            <tr>
              <th>Statement</th>
              <th class="share">Share of time</th>
              {COLUMNS.map(([title, field]) => (
                <th
                  key={field}
                  class="figure"
                  aria-sort={
                    sort.field !== field ? 'none' : sort.sign < 0 ? 'descending' : 'ascending'
                  }
                >
                  <button
                    type="button"
                    onClick={() => setSort({ field, sign: sort.field === field ? -sort.sign : -1 })}
                  >
                    {title}
                  </button>
                </th>
              ))}
            </tr>
          </thead>
          <tbody {...holding}>
            {rows.slice(0, shown).map(({ key, item, gone }) => (
              <tr key={key} class={gone ? 'gone' : ''}>
                <td>
                  <button
                    type="button"
                    class="opener"
                    title="Details"
                    onClick={() => setOpened(item)}
                  >
                    <BriefSql sql={item.sql} />
                    <span class="meta">
                      {item.droppedShapes
                        ? `${plural(item.droppedShapes, 'shape')} dropped`
                        : item.operations.join(' · ') || 'raw SQL'}
                    </span>
                  </button>
                </td>
                <td>
                  <span class="share">
                    <Bar share={item.totalMs / allMs} /> {((item.totalMs / allMs) * 100).toFixed(1)}
                    %
                  </span>
                </td>
                {COLUMNS.map(([, field, format]) => (
                  <td
                    key={field}
                    class={field === 'errors' && item.errors > 0 ? 'figure bad' : 'figure'}
                  >
                    {format(item[field])}
                  </td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      {rows.length === 0 && (
        <Empty
          title={
            !data ? 'Loading…' : search ? 'No statement matches' : 'No statement has ended yet'
          }
        />
      )}
      {rows.length > shown && (
        <button type="button" class="more" onClick={() => setShown(shown + 3 * PAGE)}>
          Show more ({count(rows.length - shown)} left)
        </button>
      )}
      {opened && (
        <Details row={opened} showValues={showValues} onClose={() => setOpened(undefined)} />
      )}
    </section>
  )
}

function useSlashToFocus() {
  const input = useRef<HTMLInputElement>(null)
  useEffect(() => {
    const focus = (event: KeyboardEvent) => {
      if (event.key !== '/' || event.target === input.current) return
      event.preventDefault()
      input.current?.focus()
    }
    addEventListener('keydown', focus)
    return () => removeEventListener('keydown', focus)
  }, [])
  return input
}

function Details({
  row,
  showValues,
  onClose,
}: {
  row: Timing
  showValues: boolean
  onClose(): void
}) {
  const { data } = usePoll(row.fingerprint, 5000, () =>
    request<SnapshotTiming>(`timings/${row.fingerprint}`),
  )
  const { sql, slowest, operations, callSites, ...timing } = data ?? row
  return (
    <Dialog title="Statement shape" kind="drawer" onClose={onClose}>
      <FullSql sql={sql} />
      <Facts
        facts={{
          Calls: count(timing.count),
          Rows: count(timing.rows),
          Errors: count(timing.errors),
          Cancelled: count(timing.cancelled),
          Median: duration(timing.p50Ms),
          p95: duration(timing.p95Ms),
          p99: duration(timing.p99Ms),
          'Pool wait, total': duration(timing.waitMs),
        }}
      />
      <section>
        <h3>Latency</h3>
        <Histogram buckets={data?.histogram ?? []} />
      </section>
      <section>
        <h3>Who sends it</h3>
        <ul class="names">
          {[...operations, ...callSites].map((name) => (
            <li key={name}>{name}</li>
          ))}
        </ul>
        {callSites.length === 0 && (
          <p class="muted">With the option callSites, files and lines show here.</p>
        )}
      </section>
      {slowest && (
        <>
          <section>
            <div class="heading">
              <h3>
                Slowest: {duration(slowest.durationMs)}, at{' '}
                {new Date(slowest.startedAt).toLocaleTimeString()}
              </h3>
              <CopyButton text={slowest.filledSql} />
            </div>
            <FullSql sql={slowest.filledSql} />
            {!showValues && (
              <p class="muted">Values are hidden. The option showValues shows them.</p>
            )}
          </section>
          <PlanSection id={slowest.id} />
        </>
      )}
    </Dialog>
  )
}
