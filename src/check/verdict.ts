// What a run found, against its baseline, and how that is told.

import { relative } from 'node:path'
import { escapeControls } from '../base/text.js'
import { counted } from '../base/words.js'
import { MISSING_INDEX } from '../findings/kinds.js'
import { findingLines, shortPaths } from '../terminal/findings.js'
import { brief, line, paint } from '../terminal/screen.js'
import { type Accepted, type Baseline, entryOf, isNewTo, joinEntries, keyOf } from './baseline.js'
import { formerEntriesIn, wasUnseen } from './first-version.js'
import type { Found, Gathered } from './gather.js'

const SHOWN_PER_REASON = 10

type Judged = Found & {
  /** It fails the check. */
  readonly new: boolean
  /** The baseline lacks it, but is of a version that could not know it, or not by this name. */
  readonly notice?: true
  /** The baseline's entries that have an earlier name for it. */
  readonly formerly?: Accepted[]
}

export interface Verdict {
  readonly findings: Judged[]
  /** The baseline's entries that no longer show. */
  readonly gone: Accepted[]
  readonly unchecked: Gathered['unchecked']
}

/** Only a `complete` run can tell that a finding is gone, and for a route's finding only one with requests. */
export function verdictOf(
  { findings, catchAlls, unchecked, signs }: Gathered,
  baseline: Baseline,
  complete: boolean,
): Verdict {
  const accepted = new Set(baseline.findings.map(keyOf))
  const unknown = unchecked.map(({ sql }) => ({ kind: MISSING_INDEX, sql }))
  const present = new Set([...findings, ...unknown].map(keyOf))
  const absent = new Set(baseline.findings.filter((entry) => !present.has(keyOf(entry))))
  const isFirstVersion = baseline.version === 1
  const formerEntriesOf = formerEntriesIn(baseline, absent)

  function judge(finding: Found): Judged {
    const isNewKind = isNewTo(baseline, finding.kind)
    const patterns = [...(catchAlls.get(finding.route ?? '') ?? [])]
    const formerly = isFirstVersion ? formerEntriesOf(finding, patterns, isNewKind) : []
    const isExcused = isNewKind || formerly.length > 0 || (isFirstVersion && wasUnseen(finding))
    const isLacking = !accepted.has(keyOf(finding))
    return {
      ...finding,
      new: isLacking && !isExcused,
      ...(isLacking && isExcused && { notice: true }),
      ...(formerly.length > 0 && { formerly }),
    }
  }

  // Workers with a schema each give one fault several shapes.
  const distinct = new Map(findings.map((each) => [`${keyOf(each)} ${each.callSite}`, each]))
  const judged = Array.from(distinct.values(), judge)
  for (const entry of judged.flatMap(({ formerly = [] }) => formerly)) absent.delete(entry)
  const gone = [...absent].filter(({ route }) => !route || signs.saw.has('request'))
  return { findings: judged, gone: complete ? gone : [], unchecked }
}

/** The baseline that accepts all that was found. An entry that has a better name hands its own fields on. */
export function updated(baseline: Baseline, { findings, gone }: Verdict): Baseline {
  const old = new Map(baseline.findings.map((entry) => [keyOf(entry), entry]))
  const leaving = new Set([...gone, ...findings.flatMap(({ formerly = [] }) => formerly)])
  const found = findings.map((each) =>
    joinEntries(old.get(keyOf(each)) ?? entryOf(each), each.formerly ?? []),
  )
  const others = baseline.findings.filter((entry) => !leaving.has(entry))
  return { ...baseline, findings: [...others, ...found] }
}

function noticeOf({ formerly: [entry] = [], route, kind }: Judged): string {
  if (!entry) return 'The baseline is too old to know of this.'
  const name = entry.kind !== kind ? entry.kind : entry.route !== route && entry.route
  return `The baseline has this ${name ? `as ${name}` : 'with its earlier SQL'}.`
}

export function linesOf(
  { findings, gone, unchecked }: Verdict,
  file: string,
  written: boolean,
): string[] {
  const fresh = findings.filter((each) => each.new)
  const notices = findings.filter((each) => each.notice)
  // What fails comes last, where a log's reader looks first.
  const lines = [...notices, ...fresh].flatMap((each, at, all) => [
    '',
    ...findingLines(each, all[at - 1], each.notice && `Notice: ${noticeOf(each)}`),
  ])
  if (gone.length > 0) lines.push('', paint('bold', 'In the baseline, but gone:'))
  for (const { kind, route, sql } of gone)
    lines.push(line(`  - ${[kind, route, sql].filter(Boolean).join('  ')}`))
  for (const reason of new Set(unchecked.map((each) => each.reason))) {
    const shapes = unchecked.filter((each) => each.reason === reason)
    lines.push('', paint('bold', line(`Indexes unchecked, since ${reason}:`)))
    lines.push(...shapes.slice(0, SHOWN_PER_REASON).map(({ sql }) => line(`  - ${brief(sql)}`)))
    if (shapes.length > SHOWN_PER_REASON)
      lines.push(`  and ${shapes.length - SHOWN_PER_REASON} more, which --json lists`)
  }
  const known = findings.length - fresh.length - notices.length
  const noticed = notices.length > 0 ? ` ${counted(notices.length, 'notice')},` : ''
  const counts = `${counted(fresh.length, 'new finding')},${noticed} ${known} in the baseline, ${gone.length} gone, ${counted(unchecked.length, 'shape')} unchecked.`
  const changed = fresh.length + notices.length + gone.length > 0
  const next = written
    ? ` All are now in ${file}.`
    : changed
      ? ` With --update, this is written to ${file}.`
      : ''
  const colour = fresh.length > 0 && !written ? 'red' : 'green'
  return [...lines, '', paint(colour, escapeControls(`sql-monitor: ${counts}${next}`))]
}

/** A workflow command of GitHub Actions, which shows the finding at its line. */
export function annotationOf(finding: Judged): string {
  const { kind, message, fix, callSite = '', notice } = finding
  const data = (text: string) => escapeControls(text).replaceAll('%', '%25')
  const property = (text: string) => data(text).replaceAll(':', '%3A').replaceAll(',', '%2C')
  const [, file, at] = /^(.+):(\d+)$/.exec(callSite) ?? []
  const path = file && relative(process.env.GITHUB_WORKSPACE ?? '', file).replaceAll('\\', '/')
  const place = path ? `file=${property(path)},line=${at},` : ''
  const words = `${shortPaths(message)} ${fix}${notice ? ` ${noticeOf(finding)}` : ''}`
  return `::${notice ? 'notice' : 'error'} ${place}title=${property(kind)}::${data(words)}`
}
