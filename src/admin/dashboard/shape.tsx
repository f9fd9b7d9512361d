import { duration } from '../../base/duration.js'
import { HOUR_MS } from '../../core/statistics/minutes.js'
import type { SnapshotTiming } from '../../core/statistics/shape-stats.js'
import type { Activity } from '../../core/types.js'
import { useRead } from './api.js'
import { Histogram, SeriesCharts } from './charts.js'
import type { PageProps } from './page-props.js'
import { clock, count, Dialog, Facts, Gaps } from './parts.js'
import { link, queryOf, rangeIn } from './place.js'
import { PlanSection } from './plan.js'
import { CopyButton, FullSql } from './sql.js'

type Props = Pick<PageProps, 'view' | 'place'> & { fingerprint: string }

export function ShapeDetails({ fingerprint, view, place }: Props) {
  const { last, from, to, route } = place.fields
  const end = Math.min(Number(to ?? view.now), view.now)
  const path = `timings/${encodeURIComponent(fingerprint)}`
  const lastMs = from ? end - Number(from) : Number(last ?? HOUR_MS)
  const read = useRead<SnapshotTiming>(path + queryOf({ ...rangeIn(place), route }), 5000)
  const { data: series } = useRead<{ stepMs: number; points: Activity[] }>(
    `${path}/series${queryOf({ ...rangeIn(place), route })}`,
    10_000,
  )
  const timing = read.data
  // A time range or a route has no slowest call of its own.
  const slowest = useRead<SnapshotTiming>(path, 5000).data?.slowest
  return (
    <Dialog title="Statement shape" kind="drawer" onClose={() => place.close('shape')}>
      <Gaps {...read} />
      {timing && (
        <>
          <FullSql sql={timing.sql} />
          <Facts
            facts={{
              Calls: count(timing.count),
              Rows: count(timing.rows),
              Errors: count(timing.errors),
              Cancelled: count(timing.cancelled),
              Median: duration(timing.p50Ms),
              p95: duration(timing.p95Ms),
              p99: duration(timing.p99Ms),
              'Event loop blocked': timing.stalledMs ? duration(timing.stalledMs) : undefined,
              'Pool wait, total': duration(timing.waitMs),
            }}
          />
          {series && <SeriesCharts {...series} lastMs={lastMs} now={end} />}
          <section>
            <h3>Latency</h3>
            <Histogram buckets={timing.histogram} />
          </section>
          <Senders {...timing} />
          {timing.lastError && (
            <section>
              <h3>Last error, at {clock(timing.lastError.at)}</h3>
              <p class="bad">
                {[timing.lastError.code, timing.lastError.message].filter(Boolean).join(': ')}
              </p>
            </section>
          )}
          {slowest && (
            <>
              <section>
                <div class="heading">
                  <h3>
                    Slowest{(last || from || route) && ' since the start'}:{' '}
                    {duration(slowest.durationMs)}, at {clock(slowest.startedAt)}
                  </h3>
                  <CopyButton text={slowest.filledSql} />
                </div>
                <FullSql sql={slowest.filledSql} />
                {!view.showValues && (
                  <p class="muted">Values are hidden. The option showValues shows them.</p>
                )}
              </section>
              <PlanSection id={slowest.id} />
            </>
          )}
        </>
      )}
    </Dialog>
  )
}

const Senders = ({ routes = [], operations, callSites }: SnapshotTiming) => (
  <section>
    <h3>Who sends it</h3>
    <ul class="names">
      {routes.map((route) => (
        <li key={route}>
          <a href={link('requests', { route })}>{route}</a>
        </li>
      ))}
      {[...operations, ...callSites].map((name) => (
        <li key={name}>{name}</li>
      ))}
    </ul>
    {callSites.length === 0 && (
      <p class="muted">With the option callSites, files and lines show here.</p>
    )}
  </section>
)
