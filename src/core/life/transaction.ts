import { performance } from 'node:perf_hooks'
import { nextSerial } from '../ids.js'
import type { Site, SiteFinder } from './call-site.js'
import type { TransactionCallback } from './callback.js'
import type { Caller, Facts, Thrown, TransactionFacts } from './facts.js'
import type { Breach, HttpCall, Pause } from './record.js'

/** A shorter time between two statements is not recorded. */
const MIN_IDLE_MS = 100
const MAX_PAUSES = 100

/** A transaction from its BEGIN to its end. Only its `Connection` moves it. */
export class TransactionOn<Connection> implements TransactionFacts {
  readonly serial = nextSerial()
  readonly connection: Connection
  readonly caller: Caller
  readonly startedAt: number
  /** The function that the application gave to its ORM for this transaction. */
  readonly callback: TransactionCallback | undefined
  readonly callSite: Site | undefined
  last: Facts
  /** The monitor has sent a ROLLBACK in place of a COMMIT that it stopped. */
  rollingBack = false
  /** The stop that has failed it on the server. */
  stoppedBy: Thrown | undefined = undefined
  /** The statement that has failed it, if the server goes by that rule. */
  failed: Facts | undefined = undefined
  /** Its COMMIT or ROLLBACK has been sent. The next statement may follow before that is answered. */
  #ending = false
  /** What goes wrong after a breach is only its result. */
  #breached: boolean
  readonly #list: Set<TransactionOn<Connection>>
  /** Since the last statement. */
  #pauses: Pause[] = []
  #unanswered: HttpCall | undefined

  /** It is in `list` until it has `ended`. */
  constructor(connection: Connection, first: Facts, list: Set<TransactionOn<Connection>>) {
    this.connection = connection
    this.caller = first.caller
    this.startedAt = first.sentAt
    this.last = first
    this.callback = first.caller.scope?.callback?.adopt(this)
    this.callSite = this.callback?.callSite ?? first.caller.callSite
    this.#breached = first.breach !== undefined
    this.#list = list.add(this)
  }

  /** Returns the pauses before this statement, if there were any. */
  sends(statement: Facts): readonly Pause[] | undefined {
    const ms = this.#idleMs(statement.sentAt)
    const pauses = this.#pauses
    if (ms >= MIN_IDLE_MS) pauses.push({ ms, call: this.#unanswered, awaited: false })
    const { effect } = statement.text
    this.#ending ||= effect === 'commit' || effect === 'rollback'
    this.#breached ||= statement.breach !== undefined
    this.last = statement
    this.#unanswered = undefined
    return pauses.length > 0 ? pauses.splice(0) : undefined
  }

  /** Whether it is the one that began at `site`, and a statement that is sent now is still a part of it. */
  covers(site: Site | undefined): boolean {
    return site === this.callSite && !this.#ending
  }

  /** The breach of a BEGIN that is sent now. MySQL may have ended it with an error, and does not say so. */
  breachOfBegin(): Breach | undefined {
    if (this.#ending || this.#breached || this.failed) return undefined
    return { how: 'shared', transactionSite: this.callSite }
  }

  /** The breach of its COMMIT, which has become ROLLBACK. */
  breachOfCommit(): Breach | undefined {
    const { failed, callSite: transactionSite } = this
    if (this.#breached || (failed && failed.state !== 'error')) return undefined
    const culprit = failed && { serial: failed.serial, callSite: failed.caller.callSite }
    return { how: 'rolled-back', transactionSite, failed: culprit }
  }

  /** An error is on its way to the caller, whose `await` is on the stack again. */
  failureSeen(sites: SiteFinder): void {
    if (this.failed && this.failed === this.last) this.failed.caller.callSite ??= sites.find()
  }

  /** Its callback makes an HTTP call. Returns a function for the call's end. */
  calls(call: HttpCall): () => void {
    const startedAt = performance.now()
    this.#unanswered = call
    return () => {
      const now = performance.now()
      const ms = Math.min(this.#idleMs(now), now - startedAt)
      // A call that nobody awaits ends while the transaction is busy, or soon after a statement.
      if (ms > (now - startedAt) / 2 && this.#pauses.length < MAX_PAUSES)
        this.#pauses.push({ ms, call, awaited: true })
      if (this.#unanswered === call) this.#unanswered = undefined
    }
  }

  ended(): void {
    this.#list.delete(this)
  }

  /** The time since its last statement that no pause accounts for yet. */
  #idleMs(now: number): number {
    const { ended, endedAt } = this.last
    return ended ? this.#pauses.reduce((left, { ms }) => left - ms, now - endedAt) : 0
  }
}
