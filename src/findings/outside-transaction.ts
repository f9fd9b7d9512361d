import type { DetectorKind } from './detector.js'
import { type Signed, tally } from './tally.js'
import { callOf } from './wording.js'

const KIND = 'outside-transaction'

/** A transaction's callback uses the outer client. */
export const outsideTransaction: DetectorKind = {
  kind: KIND,
  bySign: true,
  create: tally(KIND, ({ sign, waitMs, durationMs, text, caller }: Signed<typeof KIND>) => ({
    ms: waitMs + durationMs,
    line: sign.line,
    words(sample) {
      const did = text.effect === 'begin' ? 'began a second transaction' : `ran ${callOf(sample)}`
      const where = sign.transactionLine ? ` at ${sign.transactionLine.at}` : ''
      const own = caller.source === 'kysely' ? 'trx' : 'tx'
      return {
        did: `${did} on the outer client, inside a transaction's callback`,
        more: `That is not atomic with the transaction${where}, and it needs a second connection, which can deadlock the pool.`,
        fix: `Use the callback's own client, \`${own}\`, or move the call before or after the transaction.`,
      }
    },
  })),
}
