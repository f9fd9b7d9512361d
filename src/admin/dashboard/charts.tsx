import { duration } from '../../base/duration.js'
import { type Buckets, bucketMs } from '../../core/statistics/histogram.js'
import type { Activity } from '../../core/types.js'
import type { View } from './api.js'
import { clock, count } from './parts.js'

const SECONDS = 120
const HEIGHT = 60
const BARS = 36

/** The periods up to the one that holds `last`, by the server's clock, with the quiet ones filled in. */
function filledIn(
  points: readonly Activity[],
  last: number,
  stepMs: number,
  length: number,
): Activity[] {
  const known = new Map(points.map((point) => [point.at, point]))
  return Array.from({ length }, (_, index) => {
    const at = (Math.floor(last / stepMs) - length + index + 1) * stepMs
    return known.get(at) ?? { at, count: 0, errors: 0, totalMs: 0, maxMs: 0 }
  })
}

interface Line {
  name: string
  /** `undefined` where there is nothing to measure, which is not the same as 0. */
  values: (number | undefined)[]
  tone: 'main' | 'second' | 'bad'
}

interface ChartProps {
  title: string
  lines: Line[]
  axis: string[]
  format(value: number): string
  /** In place of the last value, where there is none. */
  none?: string
}

function Chart({ title, lines, axis, format, none = '–' }: ChartProps) {
  const known = lines.flatMap(({ values }) => values.filter((value) => value !== undefined))
  const peak = Math.max(...known, 0)
  const width = Math.max((lines[0]?.values.length ?? 0) - 1, 1)
  // A point between two gaps is a line of no length, which a round cap makes a dot.
  const path = (values: Line['values']) =>
    values
      .map((value, x) => {
        if (value === undefined) return ''
        const point = `${x},${(HEIGHT * (1 - value / (peak || 1))).toFixed(1)}`
        return values[x - 1] === undefined ? `M${point}h0` : `L${point}`
      })
      .join('')
  return (
    <figure class="card chart">
      <figcaption>
        <h2>{title}</h2>
        {lines.map(({ name, values, tone }, at) => {
          const last = values.at(-1)
          return (
            <span key={name} class={`legend ${tone}`}>
              {name} <b>{last !== undefined ? format(last) : at === 0 ? none : '–'}</b>
            </span>
          )
        })}
      </figcaption>
      <span class="scale">{peak > 0 ? format(peak) : '\u00a0'}</span>
      <svg viewBox={`0 -2 ${width} ${HEIGHT + 3}`} preserveAspectRatio="none" role="img">
        <title>{`${title} since ${axis[0]}`}</title>
        {lines
          .toReversed()
          .map(
            ({ name, values, tone }) =>
              values.some(Boolean) && <path key={name} class={tone} d={path(values)} />,
          )}
      </svg>
      <div class="axis">
        {axis.map((label) => (
          <span key={label}>{label}</span>
        ))}
      </div>
    </figure>
  )
}

interface PairProps extends Pick<ChartProps, 'axis' | 'none'> {
  periods: Activity[]
  title: string
  unit: string
  more?: Line[]
}

function CallsAndLatency({ periods, title, unit, more = [], ...rest }: PairProps) {
  const line = (
    name: string,
    tone: Line['tone'],
    value: (period: Activity) => number | undefined,
  ) => ({
    name,
    tone,
    values: periods.map(value),
  })
  return (
    <div class="charts">
      <Chart
        title={title}
        axis={rest.axis}
        format={(value) => `${count(value)}/${unit}`}
        lines={[
          line('statements', 'main', (each) => each.count),
          line('errors', 'bad', (each) => each.errors),
        ]}
      />
      <Chart
        title="Latency"
        {...rest}
        format={duration}
        lines={[
          line('average', 'main', (each) =>
            each.count > 0 ? each.totalMs / each.count : undefined,
          ),
          line('slowest', 'second', (each) => (each.count > 0 ? each.maxMs : undefined)),
          ...more,
        ]}
      />
    </div>
  )
}

export function ActivityCharts({ view: { activity, loopDelay, now, statements } }: { view: View }) {
  const seconds = filledIn(activity, now - 1000, 1000, SECONDS)
  const delays = new Map(loopDelay.map(({ at, maxMs }) => [at, maxMs]))
  const stalled = (statements[0]?.elapsedMs ?? 0) > 1000
  return (
    <CallsAndLatency
      periods={seconds}
      title="Throughput"
      unit="s"
      axis={['2 min ago', '1 min ago', 'now']}
      none={stalled ? 'none ends' : '–'}
      more={[
        { name: 'event loop', tone: 'bad', values: seconds.map(({ at }) => delays.get(at) ?? 0) },
      ]}
    />
  )
}

export function SeriesCharts({
  points,
  stepMs,
  lastMs,
  now,
}: {
  points: Activity[]
  stepMs: number
  lastMs: number
  now: number
}) {
  // The period under way has no rate yet.
  const periods = filledIn(points, now - stepMs, stepMs, Math.max(Math.ceil(lastMs / stepMs), 2))
  const axis = [clock(periods[0]?.at ?? now), clock(now - (now % stepMs))]
  return (
    <CallsAndLatency
      periods={periods}
      title="Calls"
      unit={stepMs > 60_000 ? 'h' : 'min'}
      axis={axis}
    />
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
