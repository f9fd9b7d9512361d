import { sep } from 'node:path'
import { cutMiddle, escapeControls } from '../base/text.js'
import type { Finding } from '../core/types.js'
import { severityOf, sharesLoop } from '../findings/kinds.js'
import { brief, line, paint, width } from './screen.js'

type Shown = Pick<Finding, 'kind' | 'severity' | 'message' | 'fix' | 'sql' | 'loop'> & {
  readonly route?: string | undefined
}

export const shortPaths = (text: string): string => text.replaceAll(` ${process.cwd()}${sep}`, ' ')

/** `above` is the finding that was printed before it, and `note` follows the kind. Only the SQL is ever cut. */
export function findingLines(finding: Shown, above: Shown | undefined, note = ''): string[] {
  const { kind, message, fix, sql, loop } = finding
  const inLoop = sharesLoop(finding, above) ? [`  Loop: the same as above, at ${loop}`] : []
  return [
    paint('bold', escapeControls(`${kind} (${severityOf(finding)})${note && `  ${note}`}`)),
    escapeControls(`  What: ${shortPaths(message)}`),
    ...inLoop.map((text) => escapeControls(shortPaths(text))),
    escapeControls(`  Fix:  ${fix}`),
    paint('dim', line(`  SQL:  ${cutMiddle(brief(sql), width() - 8)}`)),
  ]
}
