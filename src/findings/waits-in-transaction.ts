import { duration } from '../base/duration.js'
import type { Pause, StatementRecord } from '../core/life/record.js'
import { isClaim } from './circumstances.js'
import type { Detector, Occurrence } from './detector.js'
import { tableOf } from './wording.js'

const IDLE_MS = 1000
const MAX_NAMED_LOCKS = 3
const LOCKS =
  /^lock\b|\bfor (?:no key |key )?(?:update|share)\b|\block in share mode\b|advisory_xact_lock/i

interface Wait extends Pause, Pick<StatementRecord, 'transactionSite'> {
  /** In words. */
  readonly locks: string
}

const isWait = ({ awaited, ms }: Pause): boolean => awaited || ms >= IDLE_MS

const takesLocks = ({ text, state, rows }: StatementRecord): boolean =>
  state === 'ok' &&
  (text.verb === 'lock' || (rows !== 0 && (text.effect === 'write' || LOCKS.test(text.shape))))

/** A transaction that holds locks waits for something other than its database. */
export const waitsInTransaction: Detector<Wait> = {
  kind: 'waits-in-transaction',
  severity: 'wrong',
  opensGate: ({ pauses }) => pauses?.some(isWait) === true,
  find({ statements, scopeSerial }) {
    const occurrences: Occurrence<Wait>[] = []
    const lockers = new Map<number, StatementRecord[]>()
    for (const statement of statements) {
      const { transactionSerial = 0, transactionSite, text, pauses = [] } = statement
      // A transaction that is older than the scope, such as one around a whole test, is not the scope's.
      if (transactionSerial < scopeSerial) continue
      const earlier = lockers.get(transactionSerial) ?? []
      const [sample] = earlier
      for (const pause of pauses) {
        // A worker holds its job's lock while it works, so that no other takes it.
        if (!sample || !isWait(pause) || isClaim(sample.text)) continue
        const locks = [...new Set(earlier.map(locksOf))].join(', ')
        const detail = { ...pause, locks, transactionSite }
        const callSite = pause.call?.callSite ?? transactionSite
        occurrences.push({ statement, sample, ms: pause.ms, callSite, weight: pause.ms, detail })
      }
      const isNew = !earlier.some((other) => other.text.fingerprint === text.fingerprint)
      if (isNew && earlier.length < MAX_NAMED_LOCKS && takesLocks(statement))
        lockers.set(transactionSerial, [...earlier, statement])
    }
    return occurrences
  },
  describe({ detail: { ms, call, locks, transactionSite } }) {
    const which = call?.callSite && transactionSite ? ` at ${transactionSite.at}` : ''
    return {
      did: call
        ? `waited ${duration(ms)} for an HTTP call to ${call.host} inside a transaction`
        : `left a transaction idle for ${duration(ms)}`,
      more: `Meanwhile the transaction${which} held: a connection, ${locks}.`,
      fix: `${call ? 'Make the call' : 'Do the slow work'} before the transaction, or after it has committed.`,
    }
  },
}

function locksOf({ text }: StatementRecord): string {
  const table = tableOf(text)
  if (/advisory/i.test(text.shape)) return 'an advisory lock'
  if (table === '') return 'locks'
  if (text.verb === 'lock') return `a lock on ${table}`
  return `rows ${text.effect === 'write' ? 'written' : 'locked'} in ${table}`
}
