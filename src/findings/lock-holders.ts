// Follows the transactions that hold locks, and notices when one waits for anything but its database.
import { performance } from 'node:perf_hooks'
import type { Site } from '../core/life/call-site.js'
import type { OpenTransaction } from '../core/life/connection.js'
import type { Facts, Observer } from '../core/life/facts.js'
import { currentScope } from '../core/life/scope.js'
import type { Suspicion } from '../core/recording/suspicion.js'
import { type CallEnded, onHttpCall } from './http-calls.js'

const IDLE_MS = 1000
const MAX_HOLDERS = 3
const LOCKS =
  /^lock\b|\bfor (?:no key |key )?(?:update|share)\b|\block in share mode\b|advisory_xact_lock/i

class Held {
  readonly #transaction: OpenTransaction
  readonly #suspicion: Suspicion
  readonly #line: Site | undefined
  /** Its first statements that took locks. */
  readonly #holders: Facts[] = []
  /** Up to here, its idle time is accounted for. */
  #busyUntil = 0
  /** Its last HTTP call, until that is answered. */
  #call: { host: string; line: Site | undefined } | undefined

  constructor(transaction: OpenTransaction, suspicion: Suspicion, line: Site | undefined) {
    this.#transaction = transaction
    this.#suspicion = suspicion
    this.#line = line
  }

  ran(statement: Facts): void {
    const { text, state, rows, sentAt, endedAt } = statement
    const holders = this.#holders
    if (sentAt - this.#busyUntil >= IDLE_MS) this.#waited(sentAt - this.#busyUntil)
    this.#busyUntil = endedAt
    this.#call = undefined
    if (state !== 'ok' || holders.length === MAX_HOLDERS) return
    const locks =
      text.verb === 'lock' || (rows !== 0 && (text.effect === 'write' || LOCKS.test(text.shape)))
    if (locks && !holders.some((each) => each.text.fingerprint === text.fingerprint))
      holders.push(statement)
  }

  calls(host: string): CallEnded {
    const call = { host, line: this.#suspicion.lines.find() }
    const startedAt = performance.now()
    this.#call = call
    return () => {
      const { connection, last } = this.#transaction
      const now = performance.now()
      const idleMs = now - Math.max(startedAt, this.#busyUntil)
      const idle = connection.transaction === this.#transaction && last.ended
      // A call that nobody awaits ends while the transaction is busy, or after it.
      if (idle && idleMs >= (now - startedAt) / 2) {
        this.#waited(idleMs, call)
        this.#busyUntil += idleMs
      }
      if (this.#call === call) this.#call = undefined
    }
  }

  #waited(ms: number, call = this.#call): void {
    const [first] = this.#holders
    if (!first) return
    this.#suspicion.notice(this.#transaction.caller.scope, first, {
      kind: 'waits-in-transaction',
      ...{ ms, host: call?.host, line: call?.line, transactionLine: this.#line },
      holders: this.#holders.map(({ text }) => text),
    })
  }
}

/** For all monitors, since a callback's transaction says whose it is. */
const held = new WeakMap<object, Held>()

function calling(): Held | undefined {
  const callback = currentScope()?.callback?.find(({ transaction }) => transaction !== undefined)
  return callback?.transaction && held.get(callback.transaction)
}

export const lockHolders = (suspicion: Suspicion): Observer => ({
  ended(statement) {
    const transaction = statement.transaction as OpenTransaction | undefined
    if (transaction === undefined) return
    const { scope, line } = transaction.caller
    if (!held.has(transaction) && suspicion.searches(scope)) {
      // A transaction that is begun inside a callback is not that callback's own.
      const callback = scope.callback?.transaction ? undefined : scope.callback
      if (callback) {
        callback.transaction = transaction
        onHttpCall(calling)
      }
      held.set(transaction, new Held(transaction, suspicion, callback?.line ?? line))
    }
    held.get(transaction)?.ran(statement)
  },
})
