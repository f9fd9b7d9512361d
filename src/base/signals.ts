import { attempt, type Subject, safely } from './hook.js'
import { type Entry, List } from './list.js'

/** What the monitor needs of an `AbortSignal`. */
export interface Signal {
  readonly aborted: boolean
  readonly reason: unknown
  /** A signal that has this stops only reads, and nothing once it has been told of a write. */
  readonly sawWrite?: (() => void) | undefined
  addEventListener(type: 'abort', listener: () => void): void
  removeEventListener(type: 'abort', listener: () => void): void
}

export interface AbortHandler {
  aborted(reason: unknown): void
}

/** The one listener of a signal, however many statements hang on it. */
class Subscription {
  readonly handlers = new List<AbortHandler | undefined>()
  readonly #signal: Signal
  readonly #listener: () => void

  constructor(signal: Signal) {
    const listener = () => {
      for (const handler of this.handlers.all()) attempt(() => handler?.aborted(signal.reason))
    }
    this.#signal = signal
    this.#listener = listener
    subscriptions.set(signal, this)
    signal.addEventListener('abort', listener)
  }

  endIfUnused(): void {
    if (!this.handlers.empty || subscriptions.get(this.#signal) !== this) return
    subscriptions.delete(this.#signal)
    this.#signal.removeEventListener('abort', this.#listener)
  }
}

const subscriptions = new WeakMap<Signal, Subscription>()

/**
 * Tells `handler` when the signal aborts, until it is removed. With no handler, it only keeps the
 * signal's listener between one scope's statements: adding and removing that costs more than they do.
 */
export class AbortWatch {
  readonly #subscription: Subscription
  readonly #entry: Entry<AbortHandler | undefined>

  constructor(signal: Signal, handler?: AbortHandler) {
    this.#subscription = subscriptions.get(signal) ?? new Subscription(signal)
    this.#entry = this.#subscription.handlers.add(handler)
  }

  remove(): void {
    this.#entry.remove()
    this.#subscription.endIfUnused()
  }
}

/** Runs `work` with a signal that aborts after `ms`, and rejects then even if `work` goes on. */
export async function within<Result>(
  ms: number,
  work: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const controller = new AbortController()
  let timer: NodeJS.Timeout | undefined
  const deadline = new Promise<never>((_, reject) => {
    timer = after(ms, () => {
      const error = new Error(`no answer from the server within ${ms} ms`)
      reject(error)
      controller.abort(error)
    })
  })
  try {
    return await Promise.race([work(controller.signal), deadline])
  } finally {
    clearTimeout(timer)
  }
}

/** A timer that keeps no process alive. There is none for no time, or for `Infinity`. */
export const after = (
  ms: number | undefined,
  action: () => unknown,
  subject?: Subject,
): NodeJS.Timeout | undefined =>
  Number.isFinite(ms) ? setTimeout(safely(action, subject), ms).unref() : undefined
