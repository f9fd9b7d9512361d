import { codeOf } from '../core/errors.js'
import type { Facts } from '../core/life/facts.js'
import type { Observers } from '../core/recording/observers.js'
import { BOUNDS_SECONDS } from '../core/statistics/totals.js'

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
export function recordDurations(observers: Observers, meter: Meter, mariadb: boolean): () => void {
  const systems = mariadb ? { ...SYSTEMS, mysql: 'mariadb' } : SYSTEMS
  const histogram = meter.createHistogram('db.client.operation.duration', {
    description: 'Duration of database client operations.',
    unit: 's',
    advice: { explicitBucketBoundaries: [...BOUNDS_SECONDS] },
  })
  const ended = ({ text, state, failure, connection, sentAt, durationMs }: Facts) => {
    if (sentAt === 0 && state === 'cancelled') return
    const attributes: Record<string, string | number> = {
      'db.system.name': systems[text.dialect.name],
    }
    if (text.verb && !text.several) attributes['db.operation.name'] = text.verb.toUpperCase()
    const { host, port, database } = connection?.driver.address ?? {}
    if (database) attributes['db.namespace'] = database
    if (host) attributes['server.address'] = host
    if (port) attributes['server.port'] = port
    if (state !== 'ok') {
      const code = codeOf(failure?.error)
      const status = statusOf(failure?.error, text.dialect.name)
      if (status) attributes['db.response.status_code'] = status
      attributes['error.type'] = status ?? code ?? (state === 'cancelled' ? 'cancelled' : '_OTHER')
    }
    histogram.record(durationMs / 1000, attributes)
  }
  return observers.add({ ended })
}

interface ServerError {
  errno?: unknown
  number?: unknown
  severity?: unknown
  cause?: { originalCode?: unknown }
}

/** The database's own status. Sockets, TLS and drivers put their codes in the same fields. */
function statusOf(error: unknown, dialect: keyof typeof SYSTEMS): string | undefined {
  const { errno, number, severity, cause } = (error ?? {}) as ServerError
  const code = codeOf(error) ?? ''
  if (dialect === 'postgres') {
    const answered = severity !== undefined || cause?.originalCode !== undefined
    return answered && /^[\dA-Z]{5}$/.test(code) ? code : undefined
  }
  if (dialect === 'sqlite') return /^(?:SQLITE_\w+|\d+)$/.test(code) ? code : undefined
  const status = String((dialect === 'mysql' ? errno : number) ?? cause?.originalCode)
  // MySQL's client libraries number their own errors from 2000, and the mariadb connector from 45000.
  const fromClient = dialect === 'mysql' && /^(?:2|45)\d{3}$/.test(status)
  return /^[1-9]\d*$/.test(status) && !fromClient ? status : undefined
}
