import { escapeControls } from '../base/text.js'
import type { Core } from '../core/recording/core.js'
import { BOUNDS_SECONDS, type Series } from '../core/statistics/totals.js'

type Labels = Record<string, string>
type Sample = readonly [labels: Labels, value: number, suffix?: string]

const MAX_POOLS = 50

/** The monitor's counters and gauges in Prometheus' text format. */
export function prometheusTextOf({ timings, inFlight, holders, pools: known }: Core): string {
  const { totals } = timings
  const series = totals.all()
  const states = inFlight.statements().map(({ state }) => state)
  const pools = known.list().slice(0, MAX_POOLS)
  const perShape = (value: (each: Series) => number) =>
    series.map((each): Sample => [labelsOf(each), value(each)])
  const perPool = (value: (pool: (typeof pools)[number]) => number | undefined, labels = {}) =>
    pools.flatMap((pool): Sample[] => {
      const count = value(pool)
      return count === undefined ? [] : [[{ pool: pool.name, ...labels }, count]]
    })

  return [
    family('statement_duration_seconds', 'histogram', 'Execution time.', series.flatMap(histogram)),
    family(
      'statement_errors_total',
      'counter',
      'Statements that failed.',
      perShape((s) => s.errors),
    ),
    family(
      'statement_cancels_total',
      'counter',
      'Statements that were cancelled.',
      perShape((s) => s.cancelled),
    ),
    family(
      'connection_wait_seconds_total',
      'counter',
      'Time that statements waited for a connection.',
      [[{}, totals.waitSeconds]],
    ),
    family(
      'statements_in_flight',
      'gauge',
      'Statements that have not ended.',
      ['waiting', 'running', 'cancelling'].map((state) => [
        { state },
        states.filter((each) => each === state).length,
      ]),
    ),
    family('open_transactions', 'gauge', 'Open transactions.', [[{}, holders.transactions.size]]),
    family('pool_connections', 'gauge', 'Open connections.', [
      ...perPool(({ total, idle }) => total - idle, { state: 'used' }),
      ...perPool(({ idle }) => idle, { state: 'idle' }),
    ]),
    family(
      'pool_max_connections',
      'gauge',
      'The limit of a pool.',
      perPool(({ max }) => max),
    ),
    family(
      'pool_waiting_requests',
      'gauge',
      'Requests in the queue of a pool.',
      perPool((p) => p.waiting),
    ),
  ].join('')
}

const labelsOf = ({ fingerprint, sql }: Series): Labels => ({ fingerprint, statement: sql })

function histogram(series: Series): Sample[] {
  const labels = labelsOf(series)
  let count = 0
  const buckets = Array.from(series.buckets, (inBucket, at): Sample => {
    count += inBucket
    return [{ ...labels, le: String(BOUNDS_SECONDS[at] ?? '+Inf') }, count, '_bucket']
  })
  return [...buckets, [labels, series.seconds, '_sum'], [labels, count, '_count']]
}

function family(shortName: string, type: string, help: string, samples: readonly Sample[]): string {
  const name = `sql_monitor_${shortName}`
  const lines = samples.map(([labels, value, suffix = '']) => {
    const pairs = Object.entries(labels).map(([label, text]) => `${label}="${escaped(text)}"`)
    return `${name}${suffix}${pairs.length > 0 ? `{${pairs.join()}}` : ''} ${value}\n`
  })
  return `# HELP ${name} ${help}\n# TYPE ${name} ${type}\n${lines.join('')}`
}

const escaped = (text: string) => escapeControls(text).replace(/[\\"]/g, '\\$&')
