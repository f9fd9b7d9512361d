import { counted } from '../base/words.js'
import type { DetectorKind } from './detector.js'
import { tally } from './tally.js'
import { callOf, ormOf } from './wording.js'

const KIND = 'unfiltered-write'
const FIXES = {
  prisma:
    'Give it a `where`, and check its values: Prisma drops a filter that is undefined. The strictUndefinedChecks preview feature makes that an error.',
  kysely: 'Add a .where(). A builder is immutable, so keep what .where() returns.',
  sql: 'Add a WHERE clause.',
}

/** An update or a delete with no condition. */
export const unfilteredWrite: DetectorKind = {
  kind: KIND,
  couldFind: ({ text }) => text.unfiltered,
  create: tally(KIND, ({ text, state, rows, durationMs, caller }) => {
    if (!text.unfiltered || state !== 'ok') return undefined
    const changed = rows === undefined ? '' : `: ${counted(rows, 'row')}`
    return {
      ms: durationMs,
      weight: rows ?? 0,
      line: caller.line,
      words: (sample) => ({
        did: `ran ${callOf(sample)} with no condition`,
        more: `It changed the whole table${changed}.`,
        fix: FIXES[ormOf(sample)],
      }),
    }
  }),
}
