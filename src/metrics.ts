import { BOOLEAN, checkOptions } from './base/options.js'
import { internalOf } from './core/recording/internal.js'
import type { MonitorMethods } from './monitor/api.js'
import { type Meter, recordDurations } from './observers/opentelemetry.js'
import { prometheusTextOf } from './observers/prometheus.js'

export type { Meter }

/**
 * Duration histograms, errors, cancels, and in-flight and pool gauges, for a `/metrics` route.
 *
 * @example
 * app.get('/metrics', (_, response) => response.type('text').send(prometheusText(monitor)))
 */
export function prometheusText(monitor: MonitorMethods): string {
  return prometheusTextOf(internalOf(monitor, 'prometheusText'))
}

/**
 * Records `db.client.operation.duration` on an OpenTelemetry meter. Returns a function that stops.
 *
 * @example
 * import { metrics } from '@opentelemetry/api'
 * const stop = recordMetrics(monitor, metrics.getMeter('shop'))
 */
export function recordMetrics(
  monitor: MonitorMethods,
  meter: Meter,
  options: { mariadb?: boolean | undefined } = {},
): () => void {
  checkOptions(options, { mariadb: BOOLEAN }, 'recordMetrics')
  const { observers } = internalOf(monitor, 'recordMetrics')
  if (typeof meter?.createHistogram !== 'function') {
    throw new TypeError('sql-monitor: recordMetrics needs a meter, as from metrics.getMeter(name).')
  }
  return recordDurations(observers, meter, options.mariadb ?? false)
}
