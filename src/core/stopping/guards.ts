import { performance } from 'node:perf_hooks'
import { type AbortHandler, AbortWatch, after } from '../../base/signals.js'
import type { Execution } from '../life/execution.js'
import type { Settings } from '../settings.js'
import type { CancelResult } from '../types.js'
import { cancel } from './cancel.js'

/** A statement that ends so soon after its timeout has merely been quicker than the cancel. */
const RACE_MS = 250

/** Ties a statement to its signals and its timeout. */
export function guard(execution: Execution, settings: Settings): void {
  const { text, caller } = execution
  const { scope } = caller
  const timeoutMs = scope?.timeoutMs ?? settings.timeoutMs
  if (!execution.stoppable || (timeoutMs === undefined && !scope?.signals.length)) return
  const stopper = new Stopper(execution, settings)
  for (const signal of scope?.signals ?? []) {
    if (signal.sawWrite && text.access !== 'read') {
      if (text.access === 'write') signal.sawWrite()
    } else if (signal.aborted) {
      execution.refuse(signal.reason)
      return
    } else execution.tiedTo(new AbortWatch(signal, stopper))
  }
  if (timeoutMs !== undefined) stopper.stopAfter(timeoutMs)
}

class Stopper implements AbortHandler {
  readonly #execution: Execution
  readonly #settings: Settings

  constructor(execution: Execution, settings: Settings) {
    this.#execution = execution
    this.#settings = settings
  }

  aborted(reason: unknown): void {
    this.#execution.abortedWith(reason)
    this.#stop('signal')
  }

  stopAfter(ms: number): void {
    const timer = after(ms, () => this.#stop('timeout'), this.#execution.owner)
    this.#execution.tiedTo({ remove: () => clearTimeout(timer) })
  }

  #stop(reason: 'signal' | 'timeout'): void {
    const execution = this.#execution
    const askedAt = performance.now()
    cancel(execution, reason, this.#settings.cancelTimeoutMs)
      .then((result) => reason === 'timeout' && reportOverrun(execution, result, askedAt))
      .catch((error) => execution.owner.report(error))
  }
}

/** The caller of a statement that its timeout did not stop gets its result as usual, and cannot tell. */
function reportOverrun(execution: Execution, { reason }: CancelResult, askedAt: number): void {
  const { ended, endedAt, rejection, text, owner } = execution
  if (rejection || (ended && endedAt - askedAt < RACE_MS)) return
  const why = reason ?? 'the cancel had no effect, and it ran to its end'
  owner.report(
    new Error(`sql-monitor: a timeout did not stop its statement: ${why}. In: ${text.shape}`),
  )
}
