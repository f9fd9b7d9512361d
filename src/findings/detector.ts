import type { Site } from '../core/life/call-site.js'
import type { StatementRecord } from '../core/life/record.js'
import type { Settings } from '../core/settings.js'
import type { Finding } from '../core/types.js'
import type { Piece } from './piece.js'

export type DetectorOptions = Pick<Settings, 'threshold' | 'models' | 'callSites' | 'tinyTables'>

/** One kind of finding. Its functions are pure. `detectors.ts` lists the kinds. */
export interface Detector<Detail = unknown> {
  readonly kind: Finding['kind']
  readonly severity: Finding['severity']
  /** Its fault is that a call is repeated, so its findings name the loop. */
  readonly repeats?: boolean
  /** Its findings are one for each shape. Otherwise each line has its own. */
  readonly acrossCallSites?: boolean
  /** It also reads the statements of the requests inside a request, in `piece.withChildren`. */
  readonly acrossRequests?: boolean
  /** A finding of one of these kinds, for the same shape or the same call, takes the place of its own. */
  readonly yieldsTo?: readonly Finding['kind'][]
  /**
   * Whether this statement could complete a finding. Until one could, `find` is not called. Keep it cheap, since
   * it runs for every statement. `repeats` counts the application's calls with this shape so far.
   */
  opensGate(statement: StatementRecord, repeats: number, options: DetectorOptions): boolean
  find(piece: Piece, options: DetectorOptions): Occurrence<Detail>[]
  /** The words must hold no value of a statement, since nothing hides them later. */
  describe(finding: Tallied<Detail>, options: DetectorOptions): Words
}

/** One statement or one wait. Those whose samples have the same shape add up to a finding. */
export interface Occurrence<Detail> {
  /** The statement that shows it. */
  readonly statement: StatementRecord
  /** The statement to blame, if that is another. */
  readonly sample?: StatementRecord
  readonly ms: number
  readonly callSite: Site | undefined
  /** Plain data for `describe`, which gets that of the first occurrence with the most `weight`. */
  readonly detail: Detail
  readonly weight?: number
  /** It starts a new run of occurrences. */
  readonly startsRun?: boolean
}

export interface Tallied<Detail> {
  readonly sample: StatementRecord
  readonly count: number
  readonly runs: number
  readonly totalMs: number
  readonly detail: Detail
}

export interface Words {
  /** What the code did, as a sentence without its subject and its line. */
  readonly did: string
  /** Further sentences. */
  readonly more?: string
  readonly fix: string
}
