import { LAST_BUCKET } from './histogram.js'
import { ShapeStats, type SnapshotTiming, type Summable, sortTimings } from './shape-stats.js'

const VERSION = 1

/** Timings in a form that can be stored, sent and added up. */
export interface Snapshot {
  version: number
  /** By total time, worst first. */
  timings: SnapshotTiming[]
}

export function snapshotOf(shapes: Iterable<ShapeStats>): Snapshot {
  const timings = Array.from(shapes, (shape) => shape.toSnapshot())
  return { version: VERSION, timings: sortTimings(timings, 'total') }
}

/**
 * Adds up snapshots, given as objects or as their JSON text, in one array or as arguments.
 *
 * @example
 * import { readFileSync } from 'node:fs'
 * const all = mergeSnapshots(monitor.snapshot(), readFileSync('worker.json', 'utf8'))
 */
export function mergeSnapshots(
  ...snapshots: (Snapshot | string | readonly (Snapshot | string)[])[]
): Snapshot {
  const timings = snapshots
    .flat()
    .flatMap((given, index) => readSnapshot(given, `snapshot ${index + 1}`).timings)
  return snapshotOf(addUpShapes(timings).values())
}

/** By fingerprint. A shape keeps the text of its first row. */
export function addUpShapes(
  timings: Iterable<Summable>,
  shapes = new Map<string, ShapeStats>(),
): Map<string, ShapeStats> {
  for (const timing of timings) {
    const shape = shapes.get(timing.fingerprint) ?? new ShapeStats(timing.sql, timing.fingerprint)
    shapes.set(timing.fingerprint, shape)
    shape.merge(timing)
  }
  return shapes
}

type Fields = Record<string, unknown>
type Rule = readonly [expected: string, holds: (value: unknown) => boolean]

const isObject = (value: unknown): value is Fields =>
  typeof value === 'object' && value !== null && !Array.isArray(value)
const isText = (value: unknown) => typeof value === 'string'
const isAmount = (value: unknown) => Number.isFinite(value) && (value as number) >= 0
const isCount = (value: unknown) => isAmount(value) && Number.isInteger(value)
const isBucket = (value: unknown) =>
  Array.isArray(value) && value.length === 2 && value.every(isCount) && value[0] <= LAST_BUCKET
const isSample = (value: unknown) =>
  isObject(value) && isText(value.id) && isText(value.filledSql) && isAmount(value.durationMs)

const TEXT: Rule = ['a string', isText]
const COUNT: Rule = ['a whole number, 0 or more', isCount]
const AMOUNT: Rule = ['a number, 0 or more', isAmount]
const NAMES: Rule = ['an array of strings', (value) => Array.isArray(value) && value.every(isText)]
const RULES: Record<string, Rule> = {
  sql: TEXT,
  fingerprint: TEXT,
  count: COUNT,
  errors: COUNT,
  cancelled: COUNT,
  rows: COUNT,
  totalMs: AMOUNT,
  minMs: AMOUNT,
  maxMs: AMOUNT,
  waitMs: AMOUNT,
  operations: NAMES,
  callSites: NAMES,
  histogram: ['[bucket, count] pairs', (value) => Array.isArray(value) && value.every(isBucket)],
  slowest: ['a sample, or absent', (value) => value === undefined || isSample(value)],
  routes: ['an array of strings, or absent', (value) => value === undefined || NAMES[1](value)],
  stalledMs: ['a number, or absent', (value) => value === undefined || isAmount(value)],
  lastSeenAt: ['a time, or absent', (value) => value === undefined || isAmount(value)],
  lastError: [
    'a message and a time, or absent',
    (value) =>
      value === undefined || (isObject(value) && isText(value.message) && isAmount(value.at)),
  ],
  droppedShapes: ['a whole number, or absent', (value) => value === undefined || isCount(value)],
}

/** Checks a snapshot or its JSON text. `name` is what an error calls it. */
export function readSnapshot(given: unknown, name: string): Snapshot {
  const invalid = (problem: string) => new TypeError(`sql-monitor: ${name} ${problem}.`)
  let snapshot = given
  if (typeof given === 'string') {
    if (given.includes('\0')) throw invalid('looks like UTF-16: read or save the file as UTF-8')
    try {
      // trim also removes a byte-order mark.
      snapshot = JSON.parse(given.trim())
    } catch (error) {
      throw invalid(`is not JSON: ${(error as Error).message}`)
    }
  }
  if (ArrayBuffer.isView(snapshot))
    throw invalid("is bytes: read the file with the encoding 'utf8'")
  if (!isObject(snapshot)) throw invalid('is not an object, as monitor.snapshot() gives')
  const { version, timings } = snapshot
  if (!isCount(version) || version === 0) throw invalid('has no valid "version"')
  if (version !== VERSION) {
    throw invalid(`has version ${version}, newer than this release reads (${VERSION}): upgrade it`)
  }
  if (!Array.isArray(timings)) throw invalid('has no "timings" array')
  timings.forEach((timing: unknown, index) => {
    if (!isObject(timing)) throw invalid(`is malformed: timings[${index}] must be an object`)
    for (const [field, [expected, holds]] of Object.entries(RULES)) {
      if (holds(timing[field])) continue
      throw invalid(`is malformed: timings[${index}].${field} must be ${expected}`)
    }
  })
  return snapshot as unknown as Snapshot
}
