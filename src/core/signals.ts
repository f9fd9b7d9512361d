/** What the monitor needs of an `AbortSignal`. */
export interface Signal {
  readonly aborted: boolean
  readonly reason: unknown
  addEventListener(type: 'abort', listener: () => void): void
  removeEventListener(type: 'abort', listener: () => void): void
}

interface Subscription {
  readonly handlers: Set<() => void>
  readonly listener: () => void
}

const subscriptions = new WeakMap<Signal, Subscription>()

/**
 * Calls `handler` when one of the signals aborts, and returns a function that unsubscribes. A signal
 * has one listener however many statements hang on it, and none when they and their scopes have ended.
 */
export function onAbort(signals: readonly Signal[], handler: () => void): () => void {
  for (const signal of signals) subscriptionTo(signal).handlers.add(handler)
  return () => {
    for (const signal of signals) {
      const subscription = subscriptions.get(signal)
      if (!subscription?.handlers.delete(handler) || subscription.handlers.size > 0) continue
      signal.removeEventListener('abort', subscription.listener)
      subscriptions.delete(signal)
    }
  }
}

/** Keeps a signal's listener between one scope's statements. Adding and removing it costs more than they do. */
export const holdListener = (signal: Signal): (() => void) => onAbort([signal], () => {})

function subscriptionTo(signal: Signal): Subscription {
  let subscription = subscriptions.get(signal)
  if (!subscription) {
    const handlers = new Set<() => void>()
    const listener = () => {
      for (const handler of handlers) handler()
    }
    subscription = { handlers, listener }
    subscriptions.set(signal, subscription)
    signal.addEventListener('abort', listener)
  }
  return subscription
}

/** Runs `work` with a signal that aborts after `ms`, and rejects then even if `work` goes on. */
export async function within<Result>(
  ms: number,
  work: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const controller = new AbortController()
  let timer: NodeJS.Timeout | undefined
  const deadline = new Promise<never>((_, reject) => {
    timer = setTimeout(() => {
      const error = new Error(`no answer from the server within ${ms} ms`)
      reject(error)
      controller.abort(error)
    }, ms).unref()
  })
  try {
    return await Promise.race([work(controller.signal), deadline])
  } finally {
    clearTimeout(timer)
  }
}

/** A timer that keeps no process alive. There is none for no time, or for `Infinity`. */
export const after = (ms: number | undefined, action: () => void): NodeJS.Timeout | undefined =>
  Number.isFinite(ms) ? setTimeout(action, ms).unref() : undefined
