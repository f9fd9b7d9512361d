import { duration } from '../base/duration.js'
import { number } from '../base/words.js'
import type { StatementRecord } from '../core/life/record.js'
import { offsetOf } from '../sql/paging.js'
import type { Detector, DetectorOptions } from './detector.js'
import { isUnbounded } from './unbounded-read.js'
import { callOf, fixesFor } from './wording.js'

const MIN_OFFSET = 5000

const skipped = ({ text, values }: StatementRecord): number => offsetOf(text.paging, values)

const isDeep = (statement: StatementRecord, options: DetectorOptions): boolean =>
  skipped(statement) >= MIN_OFFSET && statement.state === 'ok' && !isUnbounded(statement, options)

/** A page far into a result, which the server has to count its way to. */
export const deepOffset: Detector<{ rows: number; ms: number }> = {
  kind: 'deep-offset',
  severity: 'slow',
  opensGate: (statement, _, options) => isDeep(statement, options),
  find: ({ statements }, options) =>
    statements
      .filter((each) => isDeep(each, options))
      .map((statement) => {
        const [rows, { durationMs: ms, callSite }] = [skipped(statement), statement]
        return { statement, ms, callSite, weight: rows, detail: { rows, ms } }
      }),
  describe: ({ sample, detail: { rows, ms } }) => ({
    did: `asked ${callOf(sample)} to skip ${number(rows)} rows, which took ${duration(ms)}`,
    more: 'The server reads and drops every row before the page, so each page is slower than the last.',
    fix: `Page by key: end the order with a unique column, and in place of ${fixesFor(sample).offset} ask for the rows that sort after the last one shown. A jump to a page by its number is then gone.`,
  }),
}
