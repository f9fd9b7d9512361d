import { type AbortHandler, AbortWatch, after } from '../../base/signals.js'
import type { Execution } from '../life/execution.js'
import type { Settings } from '../settings.js'
import { cancel } from './cancel.js'

/** Ties a statement to its signals and its timeout. */
export function guard(execution: Execution, settings: Settings): void {
  const { text, caller } = execution
  const { scope } = caller
  if (!execution.stoppable) return
  const stopper = new Stopper(execution, settings)
  for (const signal of scope?.signals ?? []) {
    if (signal.sawWrite && text.access !== 'read') {
      if (text.access === 'write') signal.sawWrite()
    } else if (signal.aborted) {
      execution.refuse(signal.reason)
      return
    } else execution.tiedTo(new AbortWatch(signal, stopper))
  }
  const timeoutMs = scope?.timeoutMs ?? settings.timeoutMs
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
    const timer = after(ms, () => this.#stop('timeout'))
    this.#execution.tiedTo({ remove: () => clearTimeout(timer) })
  }

  #stop(reason: 'signal' | 'timeout'): void {
    const execution = this.#execution
    cancel(execution, reason, this.#settings.cancelTimeoutMs).catch((error) =>
      execution.owner.report(error),
    )
  }
}
