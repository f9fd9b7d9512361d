import { attempt, type Subject } from '../base/hook.js'
import { AbortWatch } from '../base/signals.js'
import type { Scope } from '../core/life/facts.js'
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
import { LIBRARIES } from '../drivers/known/libraries.js'
import { DETECTORS } from '../findings/detectors.js'
import { nPlusOne } from '../findings/loops.js'
import type { Listeners } from '../observers/listeners.js'
import { boundedStatementOf } from '../records/kept.js'
import { OpenScopes } from '../records/open-scopes.js'
import { type Announce, ScopeRecord } from '../records/record.js'
import { OpenRequest, type RequestParts } from '../records/request.js'

const MAX_SHAPES = 100

class Opened implements OpenScope {
  readonly #scope: Scope
  readonly #layer: NewLayer
  readonly #monitor: Subject
  readonly #record: ScopeRecord | undefined
  /** Keeps one listener on the signal for all of the scope's statements. */
  readonly #hold: AbortWatch | undefined

  constructor(outer: Scope, layer: NewLayer, record: ScopeRecord | undefined, monitor: Subject) {
    this.#monitor = monitor
    if (record) layer.observers = [record]
    this.#scope = nestedScope(outer, layer)
    this.#layer = layer
    this.#record = record
    this.#hold = layer.signal && new AbortWatch(layer.signal)
    if (record instanceof OpenRequest) record.opened(this.#scope)
  }

  get ranSql(): boolean {
    return this.#record instanceof OpenRequest && this.#record.ranSql
  }

  enter(fn: () => unknown): unknown {
    return inScope(this.#scope, fn)
  }

  end(omitted = false): void {
    this.#layer.state = 'ended'
    attempt(() => {
      if (omitted && this.#record instanceof OpenRequest) this.#record.omit()
      this.#hold?.remove()
      this.#record?.end()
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
      this.#record?.neverEnds()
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

/** With `listeners`, the outermost scope announces its N+1s to them. */
export function scopeOpener(
  { recorder, settings, routes }: Core,
  { requests, merged, threshold }: Pick<RequestParts, 'requests' | 'merged' | 'threshold'>,
  listeners: Listeners | undefined,
): Internal['openScope'] {
  const { monitor } = settings
  const parts: RequestParts = {
    ...{ monitor, settings, routes, requests, merged, threshold, maxShapes: MAX_SHAPES },
    kinds: DETECTORS,
    open: new OpenScopes(),
    models: settings.models,
    sampleOf: (facts) => boundedStatementOf(facts, settings).statement,
  }
  const loopsOnly = { ...parts, kinds: [nPlusOne] }
  const has = ({ observers }: Scope, role: 'isRequest' | 'announces') =>
    observers.some((each) => each.monitor === monitor && each[role])
  const announcer = (to: Listeners): Announce => {
    const caller = recorder.caller('', undefined, null)
    return (finding) => finding.kind === nPlusOne.kind && to.emit('nPlusOne', finding, caller)
  }
  let serving = false

  const open = (options: ScopeOptions) => {
    // By its first request, an application has loaded its drivers.
    if (options.lateRoute && !serving) for (const library of LIBRARIES) library.keepScopesOut?.()
    serving ||= options.lateRoute !== undefined
    const outer = scopeAround(options)
    const own = options.route !== undefined || options.ownRequest === true
    const announce =
      listeners && (own || !has(outer, 'announces')) ? announcer(listeners) : undefined
    const isRequest =
      (own || (hasRoute(options) && !has(outer, 'isRequest'))) && !recorder.ignores(outer)
    const record = isRequest
      ? new OpenRequest(parts, announce)
      : announce && new ScopeRecord(loopsOnly, announce)
    return new Opened(outer, new NewLayer(options, own ? monitor : undefined), record, recorder)
  }
  return (options) => (recorder.closed ? undefined : attempt(() => open(options), recorder))
}
