import type { Facts, ScopeObserver } from '../core/life/facts.js'
import type { Settings } from '../core/settings.js'
import type { Finding } from '../core/types.js'
import { Loops } from './loops.js'
import { boundedStatementOf } from './requests/kept.js'

/** Announces the N+1 findings of one scope. */
export class Detector implements ScopeObserver {
  readonly monitor: symbol
  readonly #announce: (finding: Finding) => void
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

  ended(facts: Facts): void {
    const finding = this.#loops?.isOwnCall(facts) ? this.#loops.add(facts) : undefined
    if (finding && this.#endless) this.#announce(finding)
  }

  end(): void {
    const findings = this.#loops?.findings('reads') ?? []
    this.#loops = undefined
    for (const finding of findings) this.#announce(finding)
  }

  /** The scope has no end that could be seen, so each finding is announced as it is made. */
  neverEnds(): void {
    this.#endless = true
  }
}
