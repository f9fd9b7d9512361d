// When `check` plans each new shape, and who waits for that.
import { after } from '../base/signals.js'
import { ignore } from '../base/wrap.js'
import type { Facts } from '../core/life/facts.js'
import type { StatementRecord } from '../core/life/record.js'
import { outsideScope } from '../core/life/scope.js'
import { advise } from '../core/server/explain.js'
import type { Settings } from '../core/settings.js'
import type { Advice } from '../core/types.js'

const MAX_HOLD_MS = 1000

interface Job {
  readonly record: StatementRecord
  /** Whether it is still to be done, now that its time has come. */
  begins(): boolean
  done(advice: Advice): void
}

/**
 * A test's tables and its worker may be gone a moment after its last statement, so a statement's caller waits
 * for that statement's plan, and for no other. A plan takes locks, which a transaction's next statement
 * may want at once. So a transaction's plans wait for its end, and its COMMIT or ROLLBACK waits for them.
 */
export class Planner {
  readonly #settings: Settings
  /** By open transaction and fingerprint. */
  readonly #postponed = new WeakMap<object, Map<string, Job>>()
  readonly #awaited = new WeakMap<Facts, Promise<unknown>>()
  #turn: Promise<unknown> = Promise.resolve()

  constructor(settings: Settings) {
    this.#settings = settings
  }

  /** Whether this statement's transaction already waits to plan its shape. */
  has({ transaction, text }: Facts): boolean {
    return (transaction && this.#postponed.get(transaction)?.has(text.fingerprint)) === true
  }

  add(statement: Facts, job: Job): void {
    const key = statement.transaction ?? statement
    const jobs = this.#postponed.get(key) ?? new Map()
    jobs.set(statement.text.fingerprint, job)
    this.#postponed.set(key, jobs)
  }

  /** Call for every statement that ends, after `add`. */
  ended(statement: Facts): void {
    const key = statement.transaction ?? statement
    const jobs = this.#postponed.get(key)
    if (!jobs || statement.connection?.transaction === key) return
    this.#postponed.delete(key)
    const due = [...jobs.values()].filter((job) => job.begins())
    const plans = outsideScope(() => Promise.allSettled(due.map((job) => this.#plan(job))))
    const awaited = new Promise<void>((resolve) => {
      const timer = after(MAX_HOLD_MS, resolve)
      plans.then(() => clearTimeout(timer)).then(resolve)
    })
    this.#awaited.set(statement, awaited)
  }

  readonly holdBack = (statement: Facts) => {
    // A test may end its transaction inside `ignore`, where no observer hears of it.
    if (statement.ended) this.ended(statement)
    return this.#awaited.get(statement)
  }

  async #plan({ record, done }: Job): Promise<void> {
    done(await advise(record, this.#settings, { anySize: true, inTurn: this.#inTurn }))
  }

  /** One side connection at a time. A plan that has met a lock goes to the back. */
  readonly #inTurn = <Result>(once: () => Promise<Result>): Promise<Result> => {
    const result = this.#turn.then(once)
    this.#turn = result.catch(ignore)
    return result
  }
}
