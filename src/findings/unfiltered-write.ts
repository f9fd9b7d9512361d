import { counted } from '../base/words.js'
import type { StatementRecord } from '../core/life/record.js'
import type { Detector } from './detector.js'
import { isOwnCall } from './piece.js'
import { callOf, fixesFor } from './wording.js'

const changedAll = (statement: StatementRecord): boolean =>
  statement.text.unfiltered && statement.state === 'ok' && isOwnCall(statement)

/** An update or a delete with no condition. The detail is how many rows it changed. */
export const unfilteredWrite: Detector<number | undefined> = {
  kind: 'unfiltered-write',
  severity: 'wrong',
  opensGate: changedAll,
  find: ({ statements }) =>
    statements.filter(changedAll).map((statement) => {
      const { durationMs: ms, callSite, rows } = statement
      return { statement, ms, callSite, weight: rows ?? 0, detail: rows }
    }),
  describe: ({ sample, detail: rows }) => ({
    did: `ran ${callOf(sample)} with no condition`,
    more: `${sample.lostFilter ? `Its filter on \`${sample.lostFilter}\` was undefined. ` : ''}It changed the whole table${rows === undefined ? '' : `: ${counted(rows, 'row')}`}.`,
    fix: fixesFor(sample).addFilter,
  }),
}
