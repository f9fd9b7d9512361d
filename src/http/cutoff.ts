import { after, type Signal } from '../base/signals.js'
import { clientLeftError } from './client-left-error.js'

/**
 * Next.js starts `after()` as soon as the client leaves, while the handler is still winding up, and in
 * the same scope. So there, new statements are refused only if the handler goes on for longer than this.
 */
const NEXT_LULL_MS = 500

/**
 * The signal of one request. Unlike an `AbortSignal`, it stops applying once the handler is done, so
 * that a timer which the handler started can go on using the database.
 */
export class Cutoff implements Signal {
  reason: unknown
  readonly sawWrite: Signal['sawWrite']
  #state: 'serving' | 'client left' | 'done' = 'serving'
  #listeners: (() => void)[] = []

  constructor(stops: 'reads' | 'all') {
    this.sawWrite = stops === 'reads' ? this.done : undefined
  }

  get aborted(): boolean {
    return this.#state === 'client left'
  }

  addEventListener(_: 'abort', listener: () => void): void {
    this.#listeners.push(listener)
  }

  removeEventListener(_: 'abort', listener: () => void): void {
    this.#listeners = this.#listeners.filter((each) => each !== listener)
  }

  clientLeft(lull = Boolean(process.env.NEXT_RUNTIME)): void {
    if (this.#state !== 'serving') return
    this.#state = 'client left'
    this.reason ??= clientLeftError()
    for (const listener of this.#listeners) listener()
    if (!lull || !this.aborted) return
    this.#state = 'serving'
    after(NEXT_LULL_MS, () => this.clientLeft(false))
  }

  /** From now on it stops nothing. */
  done(): void {
    this.#state = 'done'
  }
}
