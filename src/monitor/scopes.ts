import type { Core } from '../core/core.js'
import type { Scope, ScopeObserver } from '../core/life/facts.js'
import { inScope, nestedScope, type ScopeOptions, withObservers } from '../core/life/scope.js'
import { AbortWatch, type Signal } from '../core/signals.js'
import type { Listeners } from '../observers/listeners.js'
import { Detector } from '../observers/n-plus-one.js'
import { OpenRequest, type RequestParts } from '../observers/requests/open-request.js'

/** It gives `undefined` once the monitor is closed. */
export type ScopeOpener = (options: ScopeOptions) => OpenScope | undefined

/** A scope, with the observers that it has brought. */
export class OpenScope {
  readonly #scope: Scope
  readonly #own: readonly (OpenRequest | Detector)[]
  readonly #hold: AbortWatch | undefined

  constructor(scope: Scope, own: readonly (OpenRequest | Detector)[], signal: Signal | undefined) {
    this.#scope = withObservers(scope, own)
    this.#own = own
    this.#hold = signal && new AbortWatch(signal)
  }

  enter(fn: () => unknown): unknown {
    return inScope(this.#scope, fn)
  }

  end(): void {
    this.#hold?.remove()
    for (const observer of this.#own) observer.end()
  }

  /** Enters it, and ends it with the promise of `fn`. */
  run(fn: () => unknown): unknown {
    if (this.#own.length === 0 && !this.#hold) return this.enter(fn)
    let result: unknown
    try {
      result = this.enter(fn)
    } catch (error) {
      this.end()
      throw error
    }
    if (result instanceof Promise) return this.#endWith(result)
    this.#hold?.remove()
    for (const observer of this.#own) observer.neverEnds()
    return result
  }

  /** `finally` would make three promises, and each costs while async context is on. */
  #endWith(result: Promise<unknown>): Promise<unknown> {
    return result.then(
      (value) => {
        this.end()
        return value
      },
      (error) => {
        this.end()
        throw error
      },
    )
  }
}

/** `announces` says whether scopes emit their N+1 findings. */
export function scopeOpener(
  { recorder }: Core,
  parts: RequestParts,
  listeners: Listeners,
  announces: boolean,
): ScopeOpener {
  const { settings, threshold } = parts
  return (options) => {
    if (recorder.closed) return undefined
    const scope = nestedScope(options)
    const lacks = (role: ScopeObserver['role']) =>
      !scope.observers.some((each) => each.role === role && each.monitor === settings.monitor)
    const own: (OpenRequest | Detector)[] = []
    const routed = options.lateRoute !== undefined || options.tags?.route !== undefined
    if (routed && lacks('request') && !recorder.ignores(scope))
      own.push(new OpenRequest(parts, scope))
    if (announces && lacks('n-plus-one')) {
      const caller = recorder.caller('', undefined, null)
      own.push(
        new Detector(settings, threshold, (finding) => listeners.emitFinding(finding, caller)),
      )
    }
    return new OpenScope(scope, own, options.signal)
  }
}
