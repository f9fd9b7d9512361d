import { hasMethod, isPlainObject } from '../base/objects.js'
import {
  atLeast,
  BOOLEAN,
  DURATION,
  FUNCTION,
  isDuration,
  MAX_TIMER_MS,
  type Rule,
  TEXT,
} from '../base/options.js'
import type { Settings } from '../core/settings.js'
import type { Finding, Tags } from '../core/types.js'
import { KINDS } from '../findings/detectors.js'
import { MISSING_INDEX } from '../findings/kinds.js'
import { DEFAULT_THRESHOLD } from '../findings/loop-calls.js'
import type { Log } from '../observers/log.js'
import { ORMS } from '../orms/known/orms.js'
import { isSecretColumn } from '../sql/secret-names.js'
import type { Redaction } from '../sql/secrets.js'

export interface MonitorOptions {
  /** Monitors with one name act as one in a process, across bundles and hot reloads. */
  name?: string | undefined
  /** `true` for the console, a function, or a pino or winston logger. */
  log?: Log | undefined
  /** `log` takes only slower or failed statements, and `'slow'` fires while one still runs. */
  slowMs?: number | undefined
  /** Cancels any statement that takes longer, its wait for a connection included. */
  timeoutMs?: number | undefined
  /** How long a cancel, a diagnosis or a plan may take. Default: 5000. */
  cancelTimeoutMs?: number | undefined
  /** The columns whose values are hidden. Default: those named like a password, token or key. A function gets that verdict as `secret`. */
  redact?:
    | RegExp
    | ((column: string, table: string | undefined, secret: boolean) => boolean)
    | 'all'
    | false
    | undefined
  /** How values are written, as for `fillParameters`. Default: `'readable'`. */
  style?: 'readable' | 'exact' | undefined
  /** Longer values are cut, and marked as cut. Default: 1000. */
  maxValueLength?: number | undefined
  /** How many distinct statements the timings keep. Default: 1000. */
  maxShapes?: number | undefined
  /** Records the application's file and line, at the cost of a stack trace per call. `skip` passes over files. */
  callSites?:
    | boolean
    | { skip?: string | RegExp | readonly (string | RegExp)[] | undefined }
    | undefined
  /** Emits `'nPlusOne'` for `run` scopes. A number is the threshold, which is 3 for `true`. */
  nPlusOne?: boolean | number | undefined
  /** `log` also tells of each new finding. */
  findings?: boolean | undefined
  /** Records an incident when statements have waited so many ms for a lock or the pool. `true` is 5000. */
  incidents?: boolean | number | undefined
  /** Receives the monitor's own failures and those of listeners. Default: a warning per cause. */
  onError?: ((error: Error) => unknown) | undefined
  /** `false` keeps the types and costs nothing. */
  enabled?: boolean | undefined
}

export interface RunOptions {
  /** Makes the scope a request of its own with this route, also inside another request. */
  route?: string | undefined
  signal?: AbortSignal | undefined
  /** For each statement, in place of the monitor's; `false` for none. For one deadline, use `AbortSignal.timeout`. */
  timeoutMs?: number | false | undefined
  /** `false` takes nothing from the scope around this one: for background work. Default: `true`. */
  inherit?: boolean | undefined
  tags?: Readonly<Record<string, Tags[string] | undefined>> | undefined
  /** Statements inside give no finding of these kinds. They are still listed, timed and logged. */
  allow?: readonly Finding['kind'][] | undefined
}

const isTag = (value: unknown) =>
  value === undefined ||
  typeof value === 'string' ||
  typeof value === 'boolean' ||
  Number.isFinite(value)

const isSkipping = (given: unknown) =>
  isPlainObject(given) &&
  Object.keys(given).every((name) => name === 'skip') &&
  [given.skip ?? []].flat().every((each) => each instanceof RegExp || TEXT[1](each as never))

export const MONITOR_RULES: Record<keyof MonitorOptions, Rule> = {
  name: TEXT,
  log: [
    'true, false, a function, or a logger with an info method',
    (log: unknown) =>
      typeof log === 'boolean' || typeof log === 'function' || hasMethod(log, 'info'),
  ],
  slowMs: [`a number of milliseconds from 0 to ${MAX_TIMER_MS}`, isDuration],
  timeoutMs: DURATION,
  cancelTimeoutMs: DURATION,
  redact: [
    "a RegExp, a function, 'all' or false",
    (redact: unknown) =>
      redact instanceof RegExp ||
      typeof redact === 'function' ||
      redact === 'all' ||
      redact === false,
  ],
  style: ["'readable' or 'exact'", (style: unknown) => style === 'readable' || style === 'exact'],
  maxValueLength: [
    'a whole number, 1 or more, or Infinity',
    (length: number) =>
      length === Number.POSITIVE_INFINITY || (Number.isInteger(length) && length > 0),
  ],
  maxShapes: atLeast(1),
  callSites: [
    'true, false, or { skip } with strings and RegExps',
    (given: unknown) => typeof given === 'boolean' || isSkipping(given),
  ],
  nPlusOne: [
    'true, false or a whole number, 2 or more',
    (value: number) => typeof value === 'boolean' || (Number.isInteger(value) && value >= 2),
  ],
  findings: BOOLEAN,
  incidents: [
    `true, false, or ${DURATION[0]}`,
    (given: never) => BOOLEAN[1](given) || DURATION[1](given),
  ],
  onError: FUNCTION,
  enabled: BOOLEAN,
}

const ALLOWABLE = [...KINDS, MISSING_INDEX]

export const RUN_RULES: Record<keyof RunOptions, Rule> = {
  route: TEXT,
  signal: [
    'an AbortSignal',
    (signal: object) => hasMethod(signal, 'addEventListener') && 'aborted' in signal,
  ],
  timeoutMs: [`${DURATION[0]}, or false`, (ms: never) => ms === false || DURATION[1](ms)],
  inherit: BOOLEAN,
  allow: [
    `an array of kinds: ${ALLOWABLE.join(', ')}`,
    (kinds: unknown) => Array.isArray(kinds) && kinds.every((kind) => ALLOWABLE.includes(kind)),
  ],
  tags: [
    'an object of strings, numbers and booleans',
    (tags: unknown) => isPlainObject(tags) && Object.values(tags).every(isTag),
  ],
}

export function settingsOf(options: MonitorOptions, report: (error: unknown) => void): Settings {
  const { callSites } = options
  return {
    monitor: Symbol('sql-monitor'),
    slowMs: options.slowMs,
    timeoutMs: options.timeoutMs,
    cancelTimeoutMs: options.cancelTimeoutMs ?? 5000,
    redaction: options.redact === undefined ? isSecretColumn : redactionOf(options.redact, report),
    style: options.style ?? 'readable',
    maxValueLength: options.maxValueLength ?? 1000,
    maxShapes: options.maxShapes ?? 1000,
    threshold: typeof options.nPlusOne === 'number' ? options.nPlusOne : DEFAULT_THRESHOLD,
    tinyTables: false,
    orms: ORMS,
    models: new Map(),
    callSites: callSites
      ? { skip: callSites === true ? [] : [callSites.skip ?? []].flat() }
      : undefined,
  }
}

function redactionOf(
  redact: NonNullable<MonitorOptions['redact']>,
  report: (error: unknown) => void,
): Redaction | undefined {
  if (redact === false || redact === 'all') return redact || undefined
  // Unlike test, search keeps no position between calls.
  if (redact instanceof RegExp) return (column) => column.search(redact) >= 0
  return (column, table) => {
    try {
      return Boolean(redact(column, table, isSecretColumn(column, table)))
    } catch (error) {
      report(error)
      return true
    }
  }
}
