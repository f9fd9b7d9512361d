import { type Buckets, bucketMs } from '../../core/statistics/histogram.js'
import type { Activity } from '../../core/types.js'
import { duration } from '../../terminal/table.js'
import { count } from './parts.js'

const SECONDS = 120
const HEIGHT = 60
const BARS = 36

/** The last whole seconds, by the server's clock, with the quiet ones filled in. */
function recent(activity: readonly Activity[], now: number): Activity[] {
  const bySecond = new Map(activity.map((second) => [second.at, second]))
  const end = Math.floor(now / 1000) * 1000
  return Array.from({ length: SECONDS }, (_, index) => {
    const at = end - (SECONDS - index) * 1000
    return bySecond.get(at) ?? { at, count: 0, errors: 0, totalMs: 0, maxMs: 0 }
  })
}

interface Line {
  name: string
  values: number[]
  tone: 'main' | 'second' | 'bad'
}

function Chart({
  title,
  lines,
  format,
}: {
  title: string
  lines: Line[]
  format(value: number): string
}) {
  const peak = Math.max(...lines.flatMap(({ values }) => values))
  const points = (values: number[]) =>
    values.map((value, x) => `${x},${(HEIGHT * (1 - value / (peak || 1))).toFixed(1)}`).join(' ')
  return (
    <figure class="card chart">
      <figcaption>
        <h2>{title}</h2>
        {lines.map(({ name, values, tone }) => (
          <span key={name} class={`legend ${tone}`}>
            {name} <b>{format(values.at(-1) ?? 0)}</b>
          </span>
        ))}
      </figcaption>
      <span class="scale">{format(peak)}</span>
      <svg viewBox={`0 -2 ${SECONDS - 1} ${HEIGHT + 3}`} preserveAspectRatio="none" role="img">
        <title>{`${title}, last two minutes`}</title>
        <polygon
          points={`0,${HEIGHT} ${points(lines[0]?.values ?? [])} ${SECONDS - 1},${HEIGHT}`}
        />
        {lines
          .toReversed()
          .map(({ name, values, tone }) =>
            values.some(Boolean) ? (
              <polyline key={name} class={tone} points={points(values)} />
            ) : null,
          )}
      </svg>
      <div class="axis">
        <span>2 min ago</span>
        <span>1 min ago</span>
        <span>now</span>
      </div>
    </figure>
  )
}

export function ActivityCharts({ activity, now }: { activity: readonly Activity[]; now: number }) {
  const seconds = recent(activity, now)
  const line = (name: string, tone: Line['tone'], value: (second: Activity) => number) => ({
    name,
    tone,
    values: seconds.map(value),
  })
  return (
    <div class="charts">
      <Chart
        title="Throughput"
        format={(value) => `${count(value)}/s`}
        lines={[line('statements', 'main', (s) => s.count), line('errors', 'bad', (s) => s.errors)]}
      />
      <Chart
        title="Latency"
        format={duration}
        lines={[
          line('average', 'main', (s) => s.totalMs / (s.count || 1)),
          line('slowest', 'second', (s) => s.maxMs),
        ]}
      />
    </div>
  )
}

export function Histogram({ buckets }: { buckets: Buckets }) {
  const first = buckets[0]?.[0] ?? 0
  const step = Math.ceil(((buckets.at(-1)?.[0] ?? 0) - first + 1) / BARS)
  const bars = new Array<number>(BARS).fill(0)
  for (const [bucket, size] of buckets) {
    const at = Math.floor((bucket - first) / step)
    bars[at] = (bars[at] ?? 0) + size
  }
  const peak = Math.max(...bars, 1)
  const edge = (at: number) => duration(bucketMs(first + at * step - 0.5))
  return (
    <div>
      <div class="histogram" role="img" aria-label={`Latency from ${edge(0)} to ${edge(BARS)}`}>
        {bars.map((size, at) => (
          <span
            key={at}
            title={`${count(size)} from ${edge(at)} to ${edge(at + 1)}`}
            style={{ height: size ? `${Math.max((size / peak) * 100, 4)}%` : 0 }}
          />
        ))}
      </div>
      <div class="axis">
        <span>{edge(0)}</span>
        <span>{edge(BARS / 2)}</span>
        <span>{edge(BARS)}</span>
      </div>
    </div>
  )
}
