import { sizeOfRecord } from '../core/life/bounds.js'
import type { StatementRecord } from '../core/life/record.js'
import type { SiteSampler } from '../core/recording/site-sampler.js'
import type { Detector, DetectorOptions } from './detector.js'
import { withLoopsTogether } from './kinds.js'
import type { Value } from './look-ups.js'
import { Piece } from './piece.js'
import { addTo, type Found, foundOf, type Tally, yields } from './tally.js'

const MAX_PIECE_BYTES = 700_000
/** The share of a piece that the next one starts with, so that a loop across the cut is seen whole. */
const OVERLAP = 0.1
/** Of the pieces that are over, so many findings are kept. */
const MAX_FINDINGS = 100

export type { Found }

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

  /** The findings so far, the most frequent first. `sampler` has taken the statements' stacks. */
  findings(route: string | undefined, sampler?: SiteSampler): Found[] {
    if (!this.#due && !this.#earlier) return []
    const sampled = this.#options.callSites ? undefined : sampler
    this.#piece.recall = sampled && ((shape, sites) => sampled.recall(route ?? '', shape, sites))
    const all = [...this.#tally().values()]
    const tallies = all.filter((tally) => !tally.allowed && !yields(tally, all))
    if (tallies.some(({ detector, callSite }) => !detector.repeats && !callSite))
      sampled?.lacksLine(route ?? '')
    tallies.sort((a, b) => b.count - a.count)
    return withLoopsTogether(tallies.map((tally) => foundOf(tally, route, this.#options)))
  }

  /** Adds the piece's occurrences to a copy of the earlier ones. `counted` hears of each. */
  #tally(counted?: (kind: string, statement: StatementRecord) => void): Map<string, Tally> {
    const earlier = this.#earlier
    const tallies = new Map<string, Tally>()
    for (const [key, tally] of earlier?.tallies ?? []) tallies.set(key, { ...tally })
    for (const detector of this.#detectors) {
      if (!this.#due?.has(detector)) continue
      const { kind } = detector
      for (const occurrence of detector.find(this.#piece, this.#options)) {
        const { statement } = occurrence
        counted?.(kind, statement)
        if (earlier?.counted.has(`${kind} ${statement.serial}`)) continue
        addTo(tallies, detector, occurrence, this.#options)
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
