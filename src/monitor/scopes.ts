import { attempt, type Subject } from '../base/hook.js'
import { AbortWatch } from '../base/signals.js'
import type { Scope, ScopeObserver } from '../core/life/facts.js'
import {
  hasRoute,
  inScope,
  NewLayer,
  nestedScope,
  type OpenScope,
  type ScopeOptions,
  scopeAround,
} from '../core/life/scope.js'
import type { Core } from '../core/recording/core.js'
import type { Internal } from '../core/recording/internal.js'
import type { Finding } from '../core/types.js'
import { LIBRARIES } from '../drivers/known/libraries.js'
import type { Listeners } from '../observers/listeners.js'
import type { BoundedScope } from '../records/bounded-scope.js'
import { LoopEvent } from '../records/loop-event.js'
import { OpenScopes } from '../records/open-scopes.js'
import { OpenRequest, type RequestParts } from '../records/request.js'

class Opened implements OpenScope {
  readonly #scope: Scope
  readonly #layer: NewLayer
  readonly #monitor: Subject
  readonly #records: readonly BoundedScope[]
  /** Keeps one listener on the signal for all of the scope's statements. */
  readonly #hold: AbortWatch | undefined

  constructor(outer: Scope, layer: NewLayer, records: readonly BoundedScope[], monitor: Subject) {
    this.#monitor = monitor
    layer.observers = records
    this.#scope = nestedScope(outer, layer)
    this.#layer = layer
    this.#records = records
    this.#hold = layer.signal && new AbortWatch(layer.signal)
    for (const record of records) record.opened(this.#scope)
  }

  get ranSql(): boolean {
    return this.#records.some((record) => record instanceof OpenRequest && record.ranSql)
  }

  enter(fn: () => unknown): unknown {
    return inScope(this.#scope, fn)
  }

  end(omitted = false): void {
    this.#layer.state = 'ended'
    attempt(() => {
      this.#hold?.remove()
      for (const record of this.#records) {
        if (omitted && record instanceof OpenRequest) record.omit()
        record.end()
      }
    }, this.#monitor)
  }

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
    attempt(() => {
      this.#hold?.remove()
      for (const record of this.#records) record.neverEnds()
    }, this.#monitor)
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

/** With `listeners`, the outermost scope emits its N+1s to them. */
export function scopeOpener(
  { recorder, settings, routes }: Core,
  { requests, merged }: Pick<RequestParts, 'requests' | 'merged'>,
  listeners: Listeners | undefined,
): Internal['openScope'] {
  const { monitor } = settings
  const { sampler } = recorder
  const openScopes = new OpenScopes()
  const parts: RequestParts = { settings, routes, requests, merged, sampler, openScopes }
  const openIn = ({ observers }: Scope, wanted: ScopeObserver['role']) =>
    observers.find((other) => other.monitor === monitor && other.role === wanted && other.open)
  const emitter = (to: Listeners) => {
    const caller = recorder.caller('', undefined, null)
    return (finding: Finding) => to.emit('nPlusOne', finding, caller)
  }
  let serving = false

  const open = (options: ScopeOptions) => {
    // By its first request, an application has loaded its drivers.
    if (options.lateRoute && !serving) for (const library of LIBRARIES) library.keepScopesOut?.()
    serving ||= options.lateRoute !== undefined
    const outer = scopeAround(options)
    const own = options.route !== undefined || options.ownRequest === true
    const isRequest = own || (hasRoute(options) && !openIn(outer, 'request'))
    // An HTTP request has no parent, though its server may have been started inside a request.
    const parent = options.route === undefined ? undefined : openIn(outer, 'request')
    const request =
      isRequest && !recorder.ignores(outer)
        ? new OpenRequest(parts, parent as OpenRequest | undefined)
        : undefined
    const records: BoundedScope[] = request ? [request] : []
    if (listeners && (own || !openIn(outer, 'event')))
      records.push(new LoopEvent(parts, request, emitter(listeners)))
    return new Opened(outer, new NewLayer(options, own ? monitor : undefined), records, recorder)
  }
  return (options) => (recorder.closed ? undefined : attempt(() => open(options), recorder))
}
