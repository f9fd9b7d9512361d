// With call sites off, only some calls have their stack taken. This tells where the others were made.
import type { Site } from '../core/life/call-site.js'
import type { StatementRecord } from '../core/life/record.js'

/** Gets the sites of one shape's calls in order. Where too many are absent, it may return those of an earlier request. */
export type Recall = (
  fingerprint: string,
  sites: readonly (Site | undefined)[],
) => readonly (Site | undefined)[] | undefined

export interface CallLine {
  readonly site: Site | undefined
  /** A stack of this scope showed the line. Any other may tell calls apart, and is never shown. */
  readonly seen: boolean
  /** The site is that of this call, and not of the one beside it. */
  readonly own: boolean
}

/** For the calls of one shape. One with no site of its own belongs to the call before it, and the first to the next. */
export function linesOf(
  calls: StatementRecord[],
  recall: Recall | undefined,
): Map<StatementRecord, CallLine> {
  const taken = calls.sort((a, b) => a.serial - b.serial).map(({ callSite }) => callSite)
  const recalled = recall?.(calls[0]?.text.fingerprint ?? '', taken)
  const sites = recalled ?? taken
  let site = sites.find(Boolean)
  return new Map(
    calls.map((call, at) => {
      site = sites[at] ?? site
      return [call, { site, seen: !recalled, own: sites[at] !== undefined }]
    }),
  )
}
