// Adds a detector's occurrences up to findings, and puts those into words.
import type { Site } from '../core/life/call-site.js'
import { loopAround } from '../core/life/loop-lines.js'
import type { StatementRecord } from '../core/life/record.js'
import type { Finding } from '../core/types.js'
import type { Detector, DetectorOptions, Occurrence } from './detector.js'
import { whereOf } from './wording.js'

const MAX_LOOPS = 3

/** A finding whose sample is still a record. */
export interface Found extends Omit<Finding, 'sample'> {
  readonly sample: StatementRecord
  /** The same wherever this finding shows again: in another piece, request or process. */
  readonly key: string
  /** With call sites off, the line that sets it apart from others with its key. */
  line?: string
}

/** The occurrences of one finding, added up. */
export interface Tally {
  readonly detector: Detector
  readonly sample: StatementRecord
  /** Its scope accepts it. It is still counted, so that the kinds which yield to it stay away too. */
  readonly allowed: boolean
  /** The line that sets it apart from others of its shape. */
  line: string | undefined
  count: number
  runs: number
  totalMs: number
  weight: number
  detail: unknown
  callSite: Site | undefined
  /** The loops that repeat it. A helper may have several. */
  loops: readonly string[]
}

/** Adds an occurrence to the tally of its shape and line. One with no line goes to the shape's first. */
export function addTo(
  tallies: Map<string, Tally>,
  detector: Detector,
  occurrence: Occurrence<unknown>,
  options: DetectorOptions,
): void {
  const { statement, sample = statement, ms, weight = 0, detail, callSite, startsRun } = occurrence
  const allowed = [statement, sample].some((each) => each.allowed?.includes(detector.kind))
  const line = lineOf(detector, occurrence, options)
  const first = `${detector.kind} ${sample.text.fingerprint} ${allowed}`
  const key = line && (tallies.get(first)?.line ?? line) !== line ? `${first} ${line}` : first
  let tally = tallies.get(key)
  if (!tally) {
    tally = newTally(detector, sample, allowed)
    tallies.set(key, tally)
  }
  tally.line ??= line
  tally.count++
  tally.totalMs += ms
  if (startsRun) tally.runs++
  if (weight > tally.weight) tally.detail = detail
  if (callSite && (weight >= tally.weight || !tally.callSite)) tally.callSite = callSite
  tally.weight = Math.max(weight, tally.weight)
  const loop = detector.repeats && callSite && loopAround(callSite)
  if (loop && tally.loops.length < MAX_LOOPS && !tally.loops.includes(loop))
    tally.loops = [...tally.loops, loop]
}

function lineOf(
  { acrossCallSites }: Detector,
  { statement, sample, callSite }: Occurrence<unknown>,
  { callSites }: DetectorOptions,
): string | undefined {
  if (acrossCallSites) return undefined
  if (callSites) return (sample ?? statement).callSite?.at
  return sample ? undefined : callSite?.at
}

const newTally = (detector: Detector, sample: StatementRecord, allowed: boolean): Tally => ({
  detector,
  sample,
  allowed,
  line: undefined,
  count: 0,
  runs: 0,
  totalMs: 0,
  weight: -1,
  detail: undefined,
  callSite: undefined,
  loops: [],
})

/** Whether another finding says more of the same fault. */
export const yields = ({ detector: { yieldsTo }, sample }: Tally, all: readonly Tally[]): boolean =>
  yieldsTo !== undefined &&
  all.some(
    (other) =>
      yieldsTo.includes(other.detector.kind) &&
      (other.sample.text.fingerprint === sample.text.fingerprint ||
        other.sample.callSerial === sample.callSerial),
  )

export function foundOf(tally: Tally, route: string | undefined, options: DetectorOptions): Found {
  const { detector, sample, line, count, totalMs, callSite } = tally
  const { kind, severity } = detector
  const { shape: sql, fingerprint } = sample.text
  const { did, more, fix } = detector.describe(tally, options)
  const sentence = `${route ?? 'This code'} ${did}${whereOf(callSite)}${wayTo(tally)}.`
  const message = more ? `${sentence} ${more}` : sentence
  // A row's id in a fleet is a hash of this, so it must not change between releases.
  const key = `${kind}\0${route ?? ''}\0${fingerprint}\0${(options.callSites && line) || ''}`
  const found: Found = {
    kind,
    severity,
    message,
    fix,
    sql,
    fingerprint,
    count,
    totalMs,
    sample,
    key,
  }
  if (route !== undefined) found.route = route
  if (callSite) found.callSite = callSite.at
  if (tally.loops[0]) found.loop = tally.loops[0]
  if (line && !options.callSites) found.line = line
  return found
}

/** Where a repeated call's loop is. Without the source to tell that, who has called its function. */
function wayTo({ detector, callSite, loops }: Tally): string {
  if (!detector.repeats || !callSite) return ''
  const [caller] = callSite.callers
  if (loops.length === 0) return caller ? `, called from ${caller}` : ''
  if (loops.length === 1 && loops[0] === callSite.at) return ''
  return `, in the ${loops.length > 1 ? 'loops' : 'loop'} at ${loops.join(' and ')}`
}
