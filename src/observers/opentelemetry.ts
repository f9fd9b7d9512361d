import { codeOf } from '../core/errors.js'
import type { Recorder } from '../core/recorder.js'
import { BOUNDS_SECONDS } from '../core/timings/totals.js'

/** The part of OpenTelemetry's `Meter` that is used. */
export interface Meter {
  createHistogram(
    name: string,
    options: { description: string; unit: string; advice: { explicitBucketBoundaries: number[] } },
  ): { record(value: number, attributes: Record<string, string | number>): void }
}

const SYSTEMS = {
  postgres: 'postgresql',
  mysql: 'mysql',
  sqlite: 'sqlite',
  mssql: 'microsoft.sql_server',
} as const

/** Returns a function that stops recording. */
export function recordDurations(recorder: Recorder, meter: Meter): () => void {
  const histogram = meter.createHistogram('db.client.operation.duration', {
    description: 'Duration of database client operations.',
    unit: 's',
    advice: { explicitBucketBoundaries: [...BOUNDS_SECONDS] },
  })
  const observer: Parameters<typeof recorder.observers.add>[0] = (execution) => {
    const { text, state, failure, session, sentAt } = execution
    if (sentAt === 0 && state === 'cancelled') return
    const attributes: Record<string, string | number> = {
      'db.system.name': SYSTEMS[text.dialect.name],
    }
    if (text.verb && !text.several) attributes['db.operation.name'] = text.verb.toUpperCase()
    const { host, port, database } = session?.address ?? {}
    if (database) attributes['db.namespace'] = database
    if (host) attributes['server.address'] = host
    if (port) attributes['server.port'] = port
    if (state !== 'ok') {
      const code = codeOf(failure?.error)
      const status = text.dialect.name === 'mysql' ? errorNumberOf(failure?.error) : code
      if (status && !/^E[A-Z]{5,}/.test(status)) attributes['db.response.status_code'] = status
      attributes['error.type'] = status ?? code ?? (state === 'cancelled' ? 'cancelled' : '_OTHER')
    }
    histogram.record(execution.durationMs / 1000, attributes)
  }
  recorder.observers.add(observer)
  return () => void recorder.observers.delete(observer)
}

function errorNumberOf(error: unknown): string | undefined {
  const errno = Number((error as { errno?: unknown } | undefined)?.errno)
  return errno > 0 ? String(errno) : undefined
}
