import type { Facts, ScopeObserver } from '../core/life/facts.js'
import type { Settings } from '../core/settings.js'
import type { Finding } from '../core/types.js'
import { Loops } from './loops.js'
import { boundedStatementOf } from './requests/kept.js'

/** Announces the N+1 findings of one scope. */
export class Detector implements ScopeObserver {
  readonly monitor: symbol
  /** It leads to the scope around this one, so it is dropped at the end. */
  #announce: ((finding: Finding) => void) | undefined
  #loops: Loops | undefined
  #endless = false

  constructor(settings: Settings, threshold: number, announce: (finding: Finding) => void) {
    this.monitor = settings.monitor
    this.#announce = announce
    this.#loops = new Loops(threshold, (facts) => boundedStatementOf(facts, settings).statement)
  }

  get role() {
    return this.#loops && ('n-plus-one' as const)
  }

  get done(): boolean {
    return this.#loops === undefined
  }

  ended(facts: Facts): void {
    const finding = this.#loops?.isOwnCall(facts) ? this.#loops.add(facts) : undefined
    if (finding && this.#endless) this.#announce?.(finding)
  }

  end(): void {
    const findings = this.#loops?.findings('reads') ?? []
    this.#loops = undefined
    for (const finding of findings) this.#announce?.(finding)
    this.#announce = undefined
  }

  /** The scope has no end that could be seen, so each finding is announced as it is made. */
  neverEnds(): void {
    this.#endless = true
  }
}
