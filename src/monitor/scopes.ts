import type { Core } from '../core/core.js'
import type { Scope, ScopeObserver } from '../core/life/facts.js'
import {
  hasRoute,
  inScope,
  NewLayer,
  nestedScope,
  type ScopeOptions,
  scopeAround,
} from '../core/life/scope.js'
import { AbortWatch } from '../core/signals.js'
import { keepScopesOutOfPools } from '../drivers/pool-scopes.js'
import type { Listeners } from '../observers/listeners.js'
import { Detector } from '../observers/n-plus-one.js'
import { OpenRequest, type RequestParts } from '../observers/requests/open-request.js'

/** It gives `undefined` once the monitor is closed. */
export type ScopeOpener = (options: ScopeOptions) => OpenScope | undefined

/** A scope, with the observers that it has brought. */
export class OpenScope {
  readonly #scope: Scope
  readonly #layer: NewLayer
  readonly #own: readonly (OpenRequest | Detector)[]
  readonly #hold: AbortWatch | undefined

  constructor(outer: Scope, layer: NewLayer, own: readonly (OpenRequest | Detector)[]) {
    layer.observers = own
    this.#scope = nestedScope(outer, layer)
    this.#layer = layer
    this.#own = own
    this.#hold = layer.signal && new AbortWatch(layer.signal)
  }

  enter(fn: () => unknown): unknown {
    return inScope(this.#scope, fn)
  }

  end(): void {
    this.#layer.state = 'ended'
    this.#hold?.remove()
    for (const observer of this.#own) observer.end()
  }

  /** Enters it, and ends it with the promise of `fn`. */
  run(fn: () => unknown): unknown {
    let result: unknown
    try {
      result = this.enter(fn)
    } catch (error) {
      this.end()
      throw error
    }
    if (result instanceof Promise) return this.#endWith(result)
    this.#layer.state = 'endless'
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
  let serving = false
  return (options) => {
    if (recorder.closed) return undefined
    // By its first request, an application has loaded its drivers.
    if (options.lateRoute && !serving) keepScopesOutOfPools()
    serving ||= options.lateRoute !== undefined
    const outer = scopeAround(options)
    const layer = new NewLayer(options)
    const lacks = (role: ScopeObserver['role']) =>
      !outer.observers.some((each) => each.role === role && each.monitor === settings.monitor)
    const own: (OpenRequest | Detector)[] = []
    if (hasRoute(options) && lacks('request') && !recorder.ignores(outer))
      own.push(new OpenRequest(parts, nestedScope(outer, layer)))
    if (announces && lacks('n-plus-one')) {
      const caller = recorder.caller('', undefined, null)
      own.push(
        new Detector(settings, threshold, (finding) => listeners.emitFinding(finding, caller)),
      )
    }
    return new OpenScope(outer, layer, own)
  }
}
