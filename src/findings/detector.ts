import type { Site } from '../core/life/call-site.js'
import type { Facts } from '../core/life/facts.js'
import type { Models } from '../core/models.js'
import type { Finding, Statement } from '../core/types.js'

/** What a finding's words need of its statement. A request fills in the rest only for a reader. */
export interface Sample extends Pick<Statement, 'shape' | 'fingerprint' | 'dialect' | 'source'> {
  readonly operation?: string | undefined
  readonly callSite?: string | undefined
}

export type Found<Shown extends Sample = Sample> = Omit<Finding, 'sample'> & { sample: Shown }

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
  readonly models: Models
  /** A copy of a statement that a finding may keep. It is costly, so ask only for a finding. */
  sampleOf(statement: Facts): Statement
}

/** A finding as its detector knows it. Its words hold no value of a statement. */
export interface Draft {
  readonly kind: Finding['kind']
  readonly sample: Sample
  readonly count: number
  readonly totalMs: number
  readonly line: Site | undefined
  /** What the code did, as a sentence without its subject and its line. */
  readonly did: string
  /** Further sentences. */
  readonly more?: string
  readonly fix: string
}

/** One search through one scope. */
export interface Detector {
  /**
   * Takes each of the application's own calls that reached the server, as it ends. A record that keeps
   * a copy gives that too. Returns whether this statement has made a new finding.
   */
  see(statement: Facts, copy: Sample | undefined): boolean
  drafts(): Draft[]
}

/** One kind of finding. `detectors.ts` lists them. */
export interface DetectorKind {
  readonly kind: Finding['kind']
  /** Its detector gets only the statements that were noticed with a sign of this kind. */
  readonly bySign?: boolean
  /**
   * A cheap test, since it runs for every statement of a request. The detector is made when it first
   * passes, and then sees the earlier statements too.
   */
  couldFind?(statement: Facts, counts: Counts, search: Search): boolean
  create(search: Search): Detector
}

export function findingOf<Shown extends Sample>(
  draft: Draft & { sample: Shown },
  route: string | undefined,
): Found<Shown> {
  const { kind, sample, count, totalMs, line, did, more, fix } = draft
  const sentence = `${route ?? 'This code'} ${did}${line ? `, at ${line.at}` : ''}.`
  const message = more ? `${sentence} ${more}` : sentence
  const { shape: sql, fingerprint } = sample
  const found: Found<Shown> = { kind, message, fix, sql, fingerprint, count, totalMs, sample }
  if (route !== undefined) found.route = route
  if (line) found.callSite = line.at
  return found
}

/** Statements form one finding if they share this. With call sites on, each line has its own. */
export const groupOf = ({ text, caller }: Facts): string =>
  caller.site ? `${text.fingerprint} ${caller.site.at}` : text.fingerprint

export const ofKind = (findings: readonly Finding[], kind: Finding['kind']): Finding[] =>
  findings.filter((each) => each.kind === kind)
