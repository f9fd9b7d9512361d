import type { OuterCall } from '../core/life/record.js'
import { ormOf } from '../orms/known/orms.js'
import type { Detector, Occurrence } from './detector.js'
import { callOf } from './wording.js'

/** A transaction's callback uses the outer client. */
export const outsideTransaction: Detector<OuterCall> = {
  kind: 'outside-transaction',
  severity: 'wrong',
  opensGate: ({ outerCalls }) => outerCalls !== undefined,
  find({ statements, scopeSerial }) {
    const occurrences: Occurrence<OuterCall>[] = []
    for (const statement of statements) {
      for (const call of statement.outerCalls ?? []) {
        if (!call.scopeSerials.includes(scopeSerial)) continue
        const ms = statement.waitMs + statement.durationMs
        occurrences.push({ statement, ms, callSite: call.callSite, weight: ms, detail: call })
      }
    }
    return occurrences
  },
  describe({ sample, detail: { beginsTransaction, transactionSite } }) {
    const did = beginsTransaction ? 'began a second transaction' : `ran ${callOf(sample)}`
    const where = transactionSite ? ` at ${transactionSite.at}` : ''
    return {
      did: `${did} on the outer client, inside a transaction's callback`,
      more: `That is not atomic with the transaction${where}, and it needs a second connection, which can deadlock the pool.`,
      fix: `Use the callback's own client, \`${ormOf(sample)?.transactionClient}\`, or move the call before or after the transaction.`,
    }
  },
}
