import type { Site } from '../core/life/call-site.js'
import type { Breach, StatementRecord } from '../core/life/record.js'
import { ormOf } from '../orms/known/orms.js'
import type { Detector, Occurrence, Words } from './detector.js'
import { callOf } from './wording.js'

/** What a driver or a server refuses has told the application by itself. */
const breachOf = ({ breach, state, rolledBack }: StatementRecord): Breach | undefined =>
  state === 'ok' || rolledBack ? breach : undefined

const which = (site: Site | undefined): string =>
  site ? `The transaction that began at ${site.at}` : 'That transaction'

function ownTransaction(sample: StatementRecord): string {
  const client = ormOf(sample)?.transactionClient
  return client
    ? `Use the ORM's own method for a transaction, and run each statement on its callback's \`${client}\`.`
    : 'Take one connection from the pool, run BEGIN, each statement and COMMIT or ROLLBACK on it, and release it in a `finally`.'
}

const WORDS: Record<Breach['how'], (sample: StatementRecord, site: Site | undefined) => Words> = {
  'rolled-back': (sample, site) => ({
    did: `went on after the error of ${sample.rolledBack ? 'a statement' : callOf(sample)}, so its COMMIT became ROLLBACK`,
    more: `${which(site)} has saved nothing, since in PostgreSQL one error fails all of it.`,
    fix: 'Let the error end the transaction. To go on after it, set a savepoint before the statement, and roll back to that when it fails.',
  }),
  pooled: (sample) => ({
    did: 'sent BEGIN on a pool',
    more: "Its next statements may get other connections, and other requests' statements may get this one, so nothing is atomic.",
    fix: ownTransaction(sample),
  }),
  shared: (_, site) => ({
    did: 'began a transaction on a connection that was still in another',
    more: `${which(site)} ends with the first COMMIT or ROLLBACK of either, so neither is atomic.`,
    fix: 'Give each transaction a connection of its own, from a pool, and end it before you release that. For one inside another, use a savepoint.',
  }),
  late: (sample, site) => ({
    did: `ran ${callOf(sample)} on \`${ormOf(sample)?.transactionClient}\` after its transaction had ended`,
    more: `${which(site)} does not cover it, and its connection may be another request's by then.`,
    fix: 'Await the write inside the callback: forEach awaits nothing, and Promise.all stops waiting at the first error. If it belongs after the transaction, use the outer client.',
  }),
}

/** Statements that were meant to be atomic are not, or are lost. */
export const brokenTransaction: Detector<Breach> = {
  kind: 'broken-transaction',
  severity: 'wrong',
  opensGate: (statement) => breachOf(statement) !== undefined,
  find({ statements, withChildren }) {
    const occurrences: Occurrence<Breach>[] = []
    for (const statement of statements) {
      const detail = breachOf(statement)
      if (!detail) continue
      const { failed, transactionSite, how } = detail
      const sample = failed && withChildren.find(({ serial }) => serial === failed.serial)
      const callSite =
        how === 'rolled-back' ? (failed?.callSite ?? transactionSite) : statement.callSite
      const ms = statement.durationMs
      occurrences.push({ statement, sample: sample ?? statement, ms, callSite, detail })
    }
    return occurrences
  },
  describe: ({ sample, detail }) => WORDS[detail.how](sample, detail.transactionSite),
}
