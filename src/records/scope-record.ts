import { nextSerial } from '../core/ids.js'
import type { Facts, ScopeObserver } from '../core/life/facts.js'
import type { StatementRecord } from '../core/life/record.js'

const MAX_CALLS = 200

/**
 * - `open`: its scope runs.
 * - `endless`: its scope's function returned no promise, so its end cannot be seen.
 * - `draining`: its scope has ended, and some of its statements have not.
 * - `closed`: all have ended.
 */
type State = 'open' | 'endless' | 'draining' | 'closed'

/** Takes the statements that start before a scope ends, and closes when the last of them has ended. */
export abstract class ScopeRecord implements ScopeObserver {
  readonly serial = nextSerial()
  readonly monitor: symbol
  abstract readonly role: ScopeObserver['role']
  abstract readonly route: string | undefined
  #state: State = 'open'
  #running = 0
  /** Statements with a later serial began after the scope's end. */
  #lastSerial: number | undefined
  #calls: Map<string, number> | undefined

  constructor(monitor: symbol) {
    this.monitor = monitor
  }

  get open(): boolean {
    return this.#state === 'open' || this.#state === 'endless'
  }

  protected get state(): State {
    return this.#state
  }

  protected get running(): number {
    return this.#running
  }

  started(statement: Facts): void {
    if (this.#holds(statement)) this.#running++
  }

  ended(statement: Facts, record: StatementRecord): void {
    if (!this.#holds(statement)) return
    try {
      this.append(record, statement)
    } finally {
      this.#running--
      this.#closeIfDrained()
    }
  }

  countCall(key: string): number {
    if (!this.open) return 0
    this.#calls ??= new Map()
    const count = (this.#calls.get(key) ?? 0) + 1
    if (count === 1 && this.#calls.size >= MAX_CALLS) this.#calls.clear()
    this.#calls.set(key, count)
    return count
  }

  neverEnds(): void {
    this.#state = 'endless'
  }

  end(): void {
    if (!this.open) return
    this.#state = 'draining'
    this.#lastSerial = nextSerial()
    this.forgetCalls()
    this.#closeIfDrained()
  }

  protected forgetCalls(): void {
    this.#calls = undefined
  }

  #holds({ serial }: Facts): boolean {
    return this.#state !== 'closed' && serial <= (this.#lastSerial ?? serial)
  }

  protected abstract append(record: StatementRecord, statement: Facts): void

  /** Sockets and timers that were made inside the scope keep this record alive, so it must let go of all else. */
  protected abstract close(): void

  #closeIfDrained(): void {
    if (this.#state !== 'draining' || this.#running > 0) return
    this.#state = 'closed'
    this.close()
  }
}
