import { type Site, SiteFinder } from '../life/call-site.js'
import { TransactionCallback } from '../life/callback.js'
import type { Execution } from '../life/execution.js'
import type { Caller, Facts, Scope, ScopeObserver, Sign } from '../life/facts.js'
import { EMPTY_SCOPE } from '../life/scope.js'
import type { Settings } from '../settings.js'
import type { Reporter } from './report.js'
import { UsualLines } from './usual-lines.js'

/** From this many rows, and this many times those returned, the rest count as discarded. */
export const DISCARDED = { rows: 1000, times: 10 } as const

/**
 * What taps do for findings: they take a call's line where it may become one, and tell the records of
 * its scope what only they can see.
 */
export class Suspicion {
  readonly lines: SiteFinder
  readonly #monitor: symbol
  readonly #reporter: Reporter
  readonly #usual = new UsualLines()
  readonly #find = () => this.lines.find(this.lineOfRepeat)

  constructor(settings: Settings, reporter: Reporter) {
    this.lines = new SiteFinder(settings)
    this.#monitor = settings.monitor
    this.#reporter = reporter
  }

  searches(scope: Scope | undefined): scope is Scope {
    if (scope === undefined || scope.ignoredBy.includes(this.#monitor)) return false
    for (const each of scope.observers) if (each.monitor === this.#monitor) return true
    return false
  }

  /** Counts a call in its scope. Gives its line if it repeats so often that it may become a finding. */
  lineOfRepeat(scope: Scope, key: string): Site | undefined {
    let line: Site | undefined
    for (const each of scope.observers) {
      const count = each.monitor === this.#monitor ? each.suspects(key) : 0
      if (count === 0) continue
      const { route } = each
      line =
        route === undefined ? this.#find() : this.#usual.of(`${count} ${key} ${route}`, this.#find)
    }
    return line
  }

  /** The scope for a transaction's callback. */
  inCallback({ scope = EMPTY_SCOPE, line }: Caller, client: object) {
    return { ...scope, callback: new TransactionCallback(client, line, scope.callback) }
  }

  /** `statement` has left the transaction of `callback`. It is noticed when it has ended. */
  leaves(statement: Execution, callback: TransactionCallback, { line, scope } = statement.caller) {
    if (statement.ended) return
    const sign = { kind: 'outside-transaction', line, transactionLine: callback.line } as const
    const ended = () => {
      callback.outside.delete(statement)
      this.notice(scope, statement, sign)
    }
    callback.outside.add(statement)
    statement.tiedTo({ remove: ended })
  }

  notice(scope: Scope | undefined, statement: Facts, sign: Sign): void {
    if (!this.searches(scope)) return
    const signed: Facts = Object.create(statement, { sign: { value: sign } })
    const isOwn = ({ monitor }: ScopeObserver) => monitor === this.#monitor
    try {
      for (const record of scope.observers.filter(isOwn)) record.noticed(signed)
    } catch (error) {
      this.#reporter.fault(error)
    }
  }
}
