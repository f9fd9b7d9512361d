import { maskLiterals } from '../../sql/mask.js'
import { NAME, postgres } from '../../sql/postgres.js'

/** A plan node names tables and indexes. Values stand only in the lines below it. */
const NODE =
  /^\s*(?:->\s+)?[A-Z][^':]*\(cost=[\d.]+ rows=\d+ width=\d+\)(?: \((?:actual [\w .=]+|never executed)\))?$/
/** What ANALYZE has counted. */
const MEASURED =
  /^\s*(?:Rows Removed by [\w ]+|Heap (?:Fetches|Blocks)|Buffers|I\/O Timings|Sort Method|Buckets|Batches|Hits|Storage|Memory Usage|Worker \d+|Workers Launched|Index Searches|(?:Full-sort|Pre-sorted) Groups|Planned Partitions|Timing|(?:Planning|Execution) Time): [\w .,:=()-]+$/
const PLANNERS_OWN =
  /^\s*(?:(?:Workers Planned|Subplans Removed|Functions|Planned Partitions): \d+|(?:Sub|Init)Plan \d+(?: \(returns [$\d,]+\))?|(?:Disabled|Single Copy): true|Options: Inlining [\w ,]+)$/
const COLUMN = `${NAME}(?:\\.${NAME})?`
/** The planner writes `a = true` as `a`, and `a = false` as `(NOT a)`. */
const BARE_BOOLEAN = new RegExp(
  `(?<=: |(?<![\\w"]|ANY |ALL )\\(| AND | OR )(?:\\(NOT (${COLUMN})\\)|(${COLUMN}))(?=$|\\)(?!::)| AND | OR )`,
  'gu',
)

function maskLine(line: string): string {
  const masked = maskLiterals(line, postgres.syntax).replace(/\b(?:true|false)\b/gi, '?')
  if (!/^\s*[\w -]*(?:Filter|Cond): /.test(masked)) return masked
  return masked.replace(BARE_BOOLEAN, (_, negated, plain) => `(${negated ?? plain} = ?)`)
}

/** A literal may span lines, so nodes are found as the text is read, and only outside quotes. */
export function maskPlan(plan: string): string {
  const lines: string[] = []
  let pending = ''
  let quotes = 0
  for (const line of plan.split('\n')) {
    if (pending === '' && (NODE.test(line) || PLANNERS_OWN.test(line) || MEASURED.test(line)))
      lines.push(line)
    else {
      pending += pending === '' ? line : `\n${line}`
      quotes += line.split("'").length - 1
      if (quotes % 2 === 1) continue
      lines.push(maskLine(pending))
      pending = ''
    }
  }
  if (pending !== '') lines.push(maskLine(pending))
  return lines.join('\n')
}
