import { sep } from 'node:path'
import { cutMiddle, escapeControls } from '../base/text.js'
import type { Finding } from '../core/types.js'
import { brief, line, paint, width } from './screen.js'

export const shortPaths = (text: string): string => text.replaceAll(` ${process.cwd()}${sep}`, ' ')

/** `note` follows the kind. The sentences are never cut. */
export const findingLines = (
  { kind, message, fix, sql }: Pick<Finding, 'kind' | 'message' | 'fix' | 'sql'>,
  note = '',
): string[] => [
  paint('bold', line(kind + (note && `  ${note}`))),
  escapeControls(`  What: ${shortPaths(message)}`),
  escapeControls(`  Fix:  ${fix}`),
  paint('dim', line(`  SQL:  ${cutMiddle(brief(sql), width() - 8)}`)),
]
