import { sizeOfRecord } from '../core/life/bounds.js'
import type { Site } from '../core/life/call-site.js'
import type { StatementRecord } from '../core/life/record.js'
import type { Finding } from '../core/types.js'
import type { Detector, DetectorOptions, Occurrence } from './detector.js'
import type { Value } from './look-ups.js'
import { Piece } from './piece.js'
import { whereOf } from './wording.js'

const MAX_PIECE_BYTES = 700_000
/** The share of a piece that the next one starts with, so that a loop across the cut is seen whole. */
const OVERLAP = 0.1
/** Of the pieces that are over, so many findings are kept. */
const MAX_FINDINGS = 100

/** A finding whose sample is still a record. */
export interface Found extends Omit<Finding, 'sample'> {
  readonly sample: StatementRecord
  /** The same wherever this finding shows again: in another piece, request or process. */
  readonly key: string
  /** With call sites off, the line that sets it apart from others with its key. */
  readonly line?: string | undefined
}

/** The occurrences of one finding, added up. */
interface Tally {
  readonly detector: Detector
  readonly sample: StatementRecord
  /** The call site that sets it apart from others of its shape, or `''`. */
  readonly place: string
  count: number
  runs: number
  totalMs: number
  weight: number
  detail: unknown
  callSite: Site | undefined
}

/** Collects one scope's statements, and runs the detectors over them: on demand, and whenever a piece is full. */
export class Analysis {
  readonly #detectors: readonly Detector[]
  readonly #options: DetectorOptions
  /** The most statements in a piece. */
  maxLength = 1000
  #piece: Piece
  /** The detectors whose gate a statement of this piece has opened. No other runs. */
  #due: Set<Detector> | undefined
  /** What earlier pieces have found, and which occurrences in the overlap they have counted. */
  #earlier: { tallies: Map<string, Tally>; counted: Set<string>; bytes: number } | undefined

  constructor(scopeSerial: number, detectors: readonly Detector[], options: DetectorOptions) {
    this.#detectors = detectors
    this.#options = options
    this.#piece = new Piece(scopeSerial)
  }

  get piece(): Piece {
    return this.#piece
  }

  get bytes(): number {
    return this.#piece.bytes + (this.#earlier?.bytes ?? 0)
  }

  /** Returns whether this statement could have completed a finding. With `child`, a request inside this one ran it. */
  append(statement: StatementRecord, values?: readonly Value[], child?: number): boolean {
    const { withChildren, bytes } = this.#piece
    const isFull = withChildren.length >= this.maxLength || bytes >= MAX_PIECE_BYTES
    if (isFull && Number.isFinite(this.maxLength)) this.#endPiece()
    const piece = this.#piece
    const own = piece.append(statement, values, child)
    const all = own > 0 && piece.hasChildren ? piece.repeatsWithChildren(statement) : own
    let opened = false
    for (const detector of this.#detectors) {
      const { acrossRequests } = detector
      if (child !== undefined && !acrossRequests) continue
      if (!detector.opensGate(statement, acrossRequests ? all : own, this.#options)) continue
      this.#due ??= new Set()
      this.#due.add(detector)
      opened = true
    }
    return opened
  }

  /** The findings so far, the most frequent first. */
  findings(route: string | undefined): Found[] {
    if (!this.#due && !this.#earlier) return []
    const tallies = [...this.#tally().values()]
    const yields = ({ detector: { yieldsTo }, sample }: Tally) =>
      yieldsTo !== undefined &&
      tallies.some(
        (other) =>
          yieldsTo.includes(other.detector.kind) &&
          (other.sample.text.fingerprint === sample.text.fingerprint ||
            other.sample.callSerial === sample.callSerial),
      )
    return tallies
      .filter((tally) => !yields(tally))
      .sort((a, b) => b.count - a.count)
      .map((tally) => foundOf(tally, route, this.#options))
  }

  /** Adds the piece's occurrences to a copy of the earlier ones. `counted` hears of each. */
  #tally(counted?: (kind: string, statement: StatementRecord) => void): Map<string, Tally> {
    const earlier = this.#earlier
    const tallies = new Map<string, Tally>()
    for (const [key, tally] of earlier?.tallies ?? []) tallies.set(key, { ...tally })
    for (const detector of this.#detectors) {
      if (!this.#due?.has(detector)) continue
      const { kind, acrossCallSites } = detector
      for (const occurrence of detector.find(this.#piece, this.#options)) {
        const { statement, sample = statement } = occurrence
        counted?.(kind, statement)
        if (earlier?.counted.has(`${kind} ${statement.serial}`)) continue
        const place = (!acrossCallSites && this.#options.callSites && sample.callSite?.at) || ''
        const key = `${kind} ${sample.text.fingerprint} ${place}`
        const tally = tallies.get(key) ?? newTally(detector, sample, place)
        if (tally.count === 0) tallies.set(key, tally)
        addTo(tally, occurrence)
      }
    }
    return tallies
  }

  #endPiece(): void {
    const next = this.#piece.tail(Math.floor(this.#piece.withChildren.length * OVERLAP))
    const overlap = new Set(next.withChildren)
    const counted = new Set<string>()
    const note = (kind: string, statement: StatementRecord) =>
      overlap.has(statement) && counted.add(`${kind} ${statement.serial}`)
    const kept = [...this.#tally(note)].slice(0, MAX_FINDINGS)
    const bytes = kept.reduce((sum, [, { sample }]) => sum + sizeOfRecord(sample), 0)
    this.#earlier = kept.length > 0 ? { tallies: new Map(kept), counted, bytes } : undefined
    this.#piece = next
    this.#due = undefined
  }
}

const newTally = (detector: Detector, sample: StatementRecord, place: string): Tally => ({
  detector,
  sample,
  place,
  count: 0,
  runs: 0,
  totalMs: 0,
  weight: -1,
  detail: undefined,
  callSite: undefined,
})

function addTo(tally: Tally, occurrence: Occurrence<unknown>): void {
  const { ms, weight = 0, detail, callSite, startsRun } = occurrence
  tally.count++
  tally.totalMs += ms
  if (startsRun) tally.runs++
  if (weight > tally.weight) tally.detail = detail
  if (callSite && (weight >= tally.weight || !tally.callSite)) tally.callSite = callSite
  tally.weight = Math.max(weight, tally.weight)
}

function foundOf(tally: Tally, route: string | undefined, options: DetectorOptions): Found {
  const { detector, sample, place, count, totalMs, callSite } = tally
  const { kind, severity } = detector
  const { shape: sql, fingerprint } = sample.text
  const { did, more, fix } = detector.describe(tally, options)
  const sentence = `${route ?? 'This code'} ${did}${whereOf(callSite)}.`
  const message = more ? `${sentence} ${more}` : sentence
  // A row's id in a fleet is a hash of this, so it must not change between releases.
  const key = `${kind}\0${route ?? ''}\0${fingerprint}\0${place}`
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
  return found
}
