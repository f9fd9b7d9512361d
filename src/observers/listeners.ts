import { performance } from 'node:perf_hooks'
import { isThenable } from '../base/objects.js'
import type { Caller, Facts } from '../core/life/facts.js'
import { EMPTY_SCOPE, inScope } from '../core/life/scope.js'
import { recordOf } from '../core/life/take-record.js'
import { statementOf } from '../core/life/views.js'
import type { Observers } from '../core/recording/observers.js'
import type { Reporter } from '../core/recording/report.js'
import type { Settings } from '../core/settings.js'
import type { Finding, Incident, MergedFinding, Statement } from '../core/types.js'

export interface Events {
  start: Statement
  end: Statement
  slow: Statement
  nPlusOne: Finding
  finding: MergedFinding
  incident: Incident
}

/** The log also needs a statement for each finding and incident. */
interface AllEvents extends Events {
  sampledFinding: { finding: MergedFinding; statement: Statement }
  sampledIncident: { incident: Incident; statement: Statement }
}

export const EVENT_NAMES = ['start', 'end', 'slow', 'nPlusOne', 'finding', 'incident'] as const

interface Entry<Payload> {
  readonly listener: (payload: Payload) => unknown
  /** Decides before the statement's SQL is filled. */
  readonly accepts?: (statement: Facts) => boolean
  /** The listener runs none of the user's code, so it needs no async context. */
  readonly inert?: boolean
}

const BLOCKING_MS = 100

/** Calls the user's listeners so that nothing they do reaches the statement. */
export class Listeners {
  readonly #settings: Settings
  readonly #reporter: Reporter
  readonly #observers: Observers
  #entries = noEntries()
  #stopObserving: (() => void) | undefined

  constructor(settings: Settings, reporter: Reporter, observers: Observers) {
    this.#settings = settings
    this.#reporter = reporter
    this.#observers = observers
  }

  add<Name extends keyof AllEvents>(name: Name, entry: Entry<AllEvents[Name]>): () => void {
    const replace = (entries: Entry<AllEvents[Name]>[]) => {
      this.#set({ ...this.#entries, [name]: entries })
    }
    replace([...this.#entries[name], entry])
    return () => replace(this.#entries[name].filter((each) => each !== entry))
  }

  clear(): void {
    this.#set(noEntries())
  }

  emit<Name extends keyof AllEvents>(name: Name, payload: AllEvents[Name], caller: Caller): void {
    for (const entry of this.#entries[name]) this.#guarded(() => this.#call(entry, payload, caller))
  }

  #emit(name: 'start' | 'end' | 'slow', facts: Facts): void {
    let statement: Statement | undefined
    for (const entry of this.#entries[name]) {
      if (entry.accepts?.(facts) === false) continue
      this.#guarded(() => {
        statement ??= statementOf(recordOf(facts, this.#settings), this.#settings)
        this.#call(entry, statement, facts.caller)
      })
    }
  }

  #guarded(action: () => void): void {
    try {
      action()
    } catch (error) {
      this.#reporter.report(error)
    }
  }

  /** With no listener, statements are not observed at all. */
  #set(entries: ReturnType<typeof noEntries>): void {
    const all = [entries.start, entries.end, entries.slow, entries.nPlusOne].flat()
    this.#entries = entries
    this.#stopObserving?.()
    if (all.length === 0) return
    this.#stopObserving = this.#observers.add({
      needsContext: all.some((entry) => !entry.inert),
      started: (facts) => this.#emit('start', facts),
      slow: (facts) => this.#emit('slow', facts),
      ended: (facts) => this.#emit('end', facts),
    })
  }

  #call<Payload>(entry: Entry<Payload>, payload: Payload, caller: Caller): void {
    if (entry.inert) {
      entry.listener(payload)
      return
    }
    const reporter = this.#reporter
    // A listener's own statements are not recorded, and not tied to this caller's signal.
    const scope = {
      ...EMPTY_SCOPE,
      ignoredBy: [...(caller.scope?.ignoredBy ?? []), this.#settings.monitor],
    }
    const call = () => inScope(scope, () => entry.listener(payload))
    const before = performance.now()
    const result = caller.resource ? caller.resource.runInAsyncScope(call) : call()
    if (isThenable(result)) result.then(undefined, reporter.report)
    if (performance.now() - before > BLOCKING_MS) {
      reporter.warn(`a listener or logger blocked the event loop for more than ${BLOCKING_MS} ms.`)
    }
  }
}

const noEntries = (): { [Name in keyof AllEvents]: Entry<AllEvents[Name]>[] } => ({
  start: [],
  end: [],
  slow: [],
  nPlusOne: [],
  finding: [],
  sampledFinding: [],
  incident: [],
  sampledIncident: [],
})
