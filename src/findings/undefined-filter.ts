import { counted } from '../base/words.js'
import type { StatementRecord } from '../core/life/record.js'
import type { Detector } from './detector.js'
import { isWrite } from './look-ups.js'
import { isOwnCall } from './piece.js'
import { callOf, fixesFor } from './wording.js'

const hasLostFilter = (statement: StatementRecord): boolean =>
  statement.lostFilter !== undefined && isOwnCall(statement)

/** A look-up of one row, or a write, whose ORM has dropped a filter. */
export const undefinedFilter: Detector<Pick<StatementRecord, 'lostFilter' | 'rows'>> = {
  kind: 'undefined-filter',
  severity: 'wrong',
  yieldsTo: ['unfiltered-write'],
  opensGate: hasLostFilter,
  find: ({ statements }) =>
    statements.filter(hasLostFilter).map((statement) => {
      const { durationMs: ms, callSite, lostFilter, rows } = statement
      return { statement, ms, callSite, weight: rows ?? 0, detail: { lostFilter, rows } }
    }),
  describe({ sample, detail: { lostFilter, rows } }) {
    const changed =
      sample.text.effect === 'write' && rows ? `: it changed ${counted(rows, 'row')}` : ''
    return {
      did: `ran ${callOf(sample)} with ${lostFilter ? `undefined for \`${lostFilter}\`` : 'a condition that has no filter left'}`,
      more: isWrite(sample)
        ? `An undefined filter is dropped, so the write reaches rows that it should have kept out${changed}.`
        : 'An undefined filter is dropped, so the row may be someone else’s.',
      fix: fixesFor(sample).keepFilter,
    }
  },
}
