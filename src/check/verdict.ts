// What a run found, against its baseline, and how that is told.
import { relative } from 'node:path'
import { escapeControls } from '../base/text.js'
import { counted } from '../base/words.js'
import { findingLines, shortPaths } from '../terminal/findings.js'
import { brief, line, paint } from '../terminal/screen.js'
import { type Accepted, type Baseline, keyOf } from './baseline.js'
import type { Found, Gathered } from './gather.js'

const SHOWN_PER_REASON = 10

export interface Verdict {
  readonly findings: (Found & { readonly new: boolean })[]
  /** The baseline's entries that no longer show. */
  readonly gone: Accepted[]
  readonly unchecked: Gathered['unchecked']
}

/** Only a `complete` run can tell that a finding is gone, and for a route's finding only one with requests. */
export function verdictOf(
  { findings, unchecked, signs }: Gathered,
  baseline: Baseline,
  complete: boolean,
): Verdict {
  const accepted = new Set(baseline.findings.map(keyOf))
  const unknown = unchecked.map(({ sql }) => ({ kind: 'missing-index', sql }))
  const present = new Set([...findings, ...unknown].map(keyOf))
  const isGone = (each: Accepted) =>
    !present.has(keyOf(each)) && (!each.route || signs.saw.has('request'))
  // Workers with a schema each give one fault several shapes.
  const distinct = new Map(findings.map((each) => [`${keyOf(each)} ${each.callSite}`, each]))
  return {
    findings: Array.from(distinct.values(), (each) => ({
      ...each,
      new: !accepted.has(keyOf(each)),
    })),
    gone: complete ? baseline.findings.filter(isGone) : [],
    unchecked,
  }
}

export function linesOf(
  { findings, gone, unchecked }: Verdict,
  file: string,
  written: boolean,
): string[] {
  const fresh = findings.filter((each) => each.new)
  const lines = fresh.flatMap((each) => ['', ...findingLines(each)])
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
  const known = findings.length - fresh.length
  const counts = `${counted(fresh.length, 'new finding')}, ${known} in the baseline, ${gone.length} gone, ${counted(unchecked.length, 'shape')} unchecked.`
  const changed = fresh.length + gone.length > 0
  const next = written
    ? ` All are now in ${file}.`
    : changed
      ? ` With --update, this is written to ${file}.`
      : ''
  const colour = fresh.length > 0 && !written ? 'red' : 'green'
  return [...lines, '', paint(colour, escapeControls(`sql-monitor: ${counts}${next}`))]
}

/** A workflow command of GitHub Actions, which shows the finding at its line. */
export function annotationOf({ kind, message, fix, callSite = '' }: Found): string {
  const data = (text: string) => escapeControls(text).replaceAll('%', '%25')
  const property = (text: string) => data(text).replaceAll(':', '%3A').replaceAll(',', '%2C')
  const [, file, at] = /^(.+):(\d+)$/.exec(callSite) ?? []
  const path = file && relative(process.env.GITHUB_WORKSPACE ?? '', file).replaceAll('\\', '/')
  const place = path ? `file=${property(path)},line=${at},` : ''
  return `::error ${place}title=${property(kind)}::${data(`${shortPaths(message)} ${fix}`)}`
}
