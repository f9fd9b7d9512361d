import { duration } from '../base/duration.js'
import type { SqlText } from '../core/life/sql-text.js'
import type { DetectorKind } from './detector.js'
import { type Signed, tally } from './tally.js'
import { tableOf } from './wording.js'

const KIND = 'waits-in-transaction'

function locksOf(text: SqlText): string {
  const table = tableOf(text)
  if (/advisory/i.test(text.shape)) return 'an advisory lock'
  if (table === undefined) return 'locks'
  if (text.verb === 'lock') return `a lock on ${table}`
  return `rows ${text.effect === 'write' ? 'written' : 'locked'} in ${table}`
}

/** A transaction that holds locks waits for something other than its database. `lock-holders.ts` sees that. */
export const waitsInTransaction: DetectorKind = {
  kind: KIND,
  bySign: true,
  create: tally(KIND, ({ sign }: Signed<typeof KIND>) => ({
    ms: sign.ms,
    line: sign.line ?? sign.transactionLine,
    words() {
      const { host, ms, holders, line, transactionLine } = sign
      const which = line && transactionLine ? ` at ${transactionLine.at}` : ''
      const held = [...new Set(holders.map(locksOf))].join(', ')
      return {
        did: host
          ? `waited ${duration(ms)} for an HTTP call to ${host} inside a transaction`
          : `left a transaction idle for ${duration(ms)}`,
        more: `Meanwhile the transaction${which} held: a connection, ${held}.`,
        fix: `${host ? 'Make the call' : 'Do the slow work'} before the transaction, or after it has committed.`,
      }
    },
  })),
}
