import type { Facts } from '../core/life/facts.js'
import type { Finding, Statement } from '../core/types.js'

/** How often a statement's shape has run in its scope, this statement included. */
export interface Counts {
  readonly repeats: number
  /** How many of those had different values. It may be too high, but never too low. */
  readonly variants: number
}

/** What a detector gets from the scope that it searches. */
export interface Search {
  /** How many different look-ups make a loop. */
  readonly threshold: number
  /** How many shapes a detector may follow at a time. */
  readonly maxShapes: number
  /** A copy of a statement that a finding may keep. It is costly, so ask only for a finding. */
  sampleOf(statement: Facts): Statement
}

/** One search through one scope. */
export interface Detector {
  /**
   * Takes each of the application's own calls that reached the server, as it ends. A capture also gives
   * its copy. Returns the finding that this statement has made, if it has made one.
   */
  see(statement: Facts, copy: Statement | undefined): Finding | undefined
  findings(): Finding[]
}

/** One kind of finding. `detectors.ts` lists them. */
export interface DetectorKind {
  /** Requests and events leave this kind out. */
  readonly capturesOnly?: boolean
  /**
   * A cheap test, since it runs for every statement of a request. The detector is made when it first
   * passes, and then sees the earlier statements too.
   */
  couldFind(statement: Facts, counts: Counts, search: Search): boolean
  create(search: Search): Detector
}

export const findingOf = (
  kind: Finding['kind'],
  sample: Statement,
  { count, totalMs }: { count: number; totalMs: number },
): Finding => ({
  kind,
  sql: sample.shape,
  fingerprint: sample.fingerprint,
  count,
  totalMs,
  ...(sample.callSite !== undefined && { callSite: sample.callSite }),
  sample,
})

export const ofKind = (findings: readonly Finding[], kind: Finding['kind']): Finding[] =>
  findings.filter((each) => each.kind === kind)
