import { performance } from 'node:perf_hooks'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Execution } from '../../core/life/execution.js'
import type { Core } from '../../core/recording/core.js'
import { diagnose, NOT_IN_FLIGHT } from '../../core/server/diagnose.js'
import type { Diagnosis } from '../../core/types.js'

const STUCK_MS = 1000
const FRESH_MS = 1500
const KEEP_OPEN_MS = 6000
/** A view does not wait longer for the server, or its member would count as missing. */
const PATIENCE_MS = 250
const MAX_ASKED = 200
const SILENT: Diagnosis = { outcome: 'failed', reason: 'the server has not answered yet' }
const TOO_MANY: Diagnosis = {
  outcome: 'failed',
  reason: `only the oldest ${MAX_ASKED} are asked about`,
}

/** By serial. A statement that is not stuck has no entry. */
export type Diagnoses = ReadonlyMap<number, Diagnosis>

/** Why the statements that have run for a while are stuck. The server is asked only while someone looks. */
export class Survey {
  readonly #core: Core
  #answers = new Map<number, Diagnosis>()
  #round: Promise<void> | undefined
  #askedAt = Number.NEGATIVE_INFINITY

  constructor(core: Core) {
    this.#core = core
  }

  async latest(): Promise<Diagnoses> {
    const stuck = this.#core.inFlight.sent().filter(({ durationMs }) => durationMs > STUCK_MS)
    const asked = stuck.slice(0, MAX_ASKED)
    const due = performance.now() - this.#askedAt > FRESH_MS
    if (!this.#round && (due || asked.some(({ serial }) => !this.#answers.has(serial))))
      this.#round = this.#ask(asked)
    await Promise.race([this.#round, sleep(PATIENCE_MS, undefined, { ref: false })])
    // An old answer is no news of a server that has since fallen silent.
    const current = performance.now() - this.#askedAt < 3 * FRESH_MS
    return new Map(
      stuck.map(({ serial }, at) => [
        serial,
        at >= MAX_ASKED ? TOO_MANY : (current && this.#answers.get(serial)) || SILENT,
      ]),
    )
  }

  async diagnose(id: string): Promise<Diagnosis> {
    const execution = this.#core.inFlight.statement(id)
    return execution ? this.#diagnose(execution) : { ...NOT_IN_FLIGHT }
  }

  /** The next view asks anew. */
  forget(): void {
    this.#answers.clear()
  }

  #diagnose(execution: Execution): Promise<Diagnosis> {
    return diagnose(execution, this.#core, KEEP_OPEN_MS)
  }

  async #ask(stuck: readonly Execution[]): Promise<void> {
    const answers = stuck.map(async (each) => [each.serial, await this.#diagnose(each)] as const)
    this.#answers = new Map(await Promise.all(answers))
    this.#askedAt = performance.now()
    this.#round = undefined
  }
}
