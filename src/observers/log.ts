import { hasMethod } from '../base/objects.js'
import type { Facts } from '../core/life/facts.js'
import { isMostlyStalled } from '../core/statistics/stalled.js'
import type { Incident, MergedFinding, Statement } from '../core/types.js'
import { incidentLine } from '../incidents/summary.js'
import { dialects } from '../sql/dialects.js'
import { commentText, oneLine } from '../sql/one-line.js'
import type { Listeners } from './listeners.js'

interface Fields {
  statement: Statement
  /** On a line that tells of a finding or an incident. `statement` is then one of its statements. */
  finding?: MergedFinding
  incident?: Incident
}

type LogMethod = (fields: Fields, line: string) => unknown

/** A logger that takes its fields first, as pino does. */
export interface Logger {
  info: LogMethod
  warn?: LogMethod
  error?: LogMethod
}

type WinstonMethod = (entry: Fields & { message: string }) => unknown

/** A winston logger, which takes one entry. */
interface WinstonLogger {
  transports: unknown
  info: WinstonMethod
  warn?: WinstonMethod
  error?: WinstonMethod
}

export type Log =
  boolean | Logger | WinstonLogger | ((line: string, statement: Statement) => unknown)

/** Returns a function that detaches it. */
export function attachLog(
  listeners: Listeners,
  log: Exclude<Log, false>,
  { slowMs, findings }: { slowMs?: number | undefined; findings?: boolean | undefined },
): () => void {
  const write = writerFor(log, slowMs)
  const listener = (statement: Statement) => write(lineOf(statement), { statement })
  const inert = log === true
  const worthLogging = ({ state, waitMs, durationMs, warning }: Facts) =>
    slowMs === undefined || warning !== undefined || state !== 'ok' || waitMs + durationMs >= slowMs
  const stops = [listeners.add('end', { listener, inert, accepts: worthLogging })]
  if (slowMs !== undefined)
    stops.push(listeners.add('slow', { listener, inert, accepts: ({ ended }) => !ended }))
  const tell = (fields: Fields & { finding: MergedFinding }) => {
    const { kind, message, fix } = fields.finding
    return write(`/* ${commentText(`${kind}: ${message} ${fix}`)} */`, fields)
  }
  const alarm = (fields: Fields & { incident: Incident }) =>
    write(`/* ${commentText(incidentLine(fields.incident))} */`, fields)
  stops.push(listeners.add('sampledIncident', { listener: alarm, inert }))
  if (findings) stops.push(listeners.add('sampledFinding', { listener: tell, inert }))
  return () => {
    for (const stop of stops) stop()
  }
}

function writerFor(
  log: Exclude<Log, false>,
  slowMs: number | undefined,
): (line: string, fields: Fields) => unknown {
  if (log === true) return (line) => console.log(line)
  if (typeof log === 'function') return (line, { statement }) => log(line, statement)
  const levelOf = ({ statement: { state, warning }, finding, incident }: Fields) => {
    if (finding || incident) return 'warn'
    if (state === 'error') return 'error'
    return state === 'ok' && !warning && slowMs === undefined ? 'info' : 'warn'
  }
  // Given a message and fields apart, winston drops the fields if the SQL holds a `%s` or `%d`.
  if (isWinston(log))
    return (message, fields) => (log[levelOf(fields)] ?? log.info).call(log, { message, ...fields })
  return (line, fields) => (log[levelOf(fields)] ?? log.info).call(log, fields, line)
}

const isWinston = (log: Logger | WinstonLogger): log is WinstonLogger =>
  'transports' in log && hasMethod(log, 'log')

/** One line. All but the SQL is a comment, so the whole line can be pasted into a shell. */
export function lineOf(statement: Statement): string {
  const { state, durationMs, elapsedMs, waitMs, stalledMs, rows, operation, callSite, error } =
    statement
  let head =
    durationMs === undefined
      ? `${milliseconds(elapsedMs)} slow, still ${state} id=${statement.id}`
      : `${milliseconds(durationMs)} ${state}`
  if (rows !== undefined) head += ` rows=${rows}`
  if (waitMs >= 1) head += ` wait=${waitMs.toFixed(1)}ms`
  if (isMostlyStalled(durationMs ?? elapsedMs, stalledMs))
    head += ` stalled=${stalledMs?.toFixed(0)}ms`
  if (operation !== undefined) head += ` ${operation}`
  if (statement.shared) head += ' shared'
  for (const [name, value] of Object.entries(statement.tags)) {
    head += ` ${name}=${/^[^\s"]+$/.test(String(value)) ? value : JSON.stringify(value)}`
  }
  if (callSite !== undefined) head += ` at ${callSite}`
  if (error !== undefined) head += `: ${error}`
  if (statement.warning !== undefined) head += ` warning: ${statement.warning}`
  return `/* ${commentText(head)} */ ${oneLine(statement.filledSql, dialects[statement.dialect])}`
}

const milliseconds = (ms: number): string => `${ms.toFixed(ms >= 100 ? 0 : 2)} ms`
