import { performance } from 'node:perf_hooks'
import type { Execution } from '../core/life/execution.js'
import { type Caller, EMPTY_SCOPE, inScope, isThenable } from '../core/life/scope.js'
import { statementOf } from '../core/life/views.js'
import type { Recorder } from '../core/recorder.js'
import type { Finding, Statement } from '../core/types.js'

export interface Events {
  start: Statement
  end: Statement
  slow: Statement
  nPlusOne: Finding
}

export const EVENT_NAMES = ['start', 'end', 'slow', 'nPlusOne'] as const

interface Entry<Payload> {
  readonly listener: (payload: Payload) => unknown
  /** Decides before the statement's SQL is filled. */
  readonly accepts?: (execution: Execution) => boolean
  /** The listener runs none of the user's code, so it needs no async context. */
  readonly inert?: boolean
}

const BLOCKING_MS = 100

/** Calls the user's listeners so that nothing they do reaches the statement. */
export class Listeners {
  /** Some listener needs its statement's async context. */
  needContext = false
  any = false
  readonly #recorder: Recorder
  #entries = noEntries()

  constructor(recorder: Recorder) {
    this.#recorder = recorder
  }

  add<Name extends keyof Events>(name: Name, entry: Entry<Events[Name]>): () => void {
    const replace = (entries: Entry<Events[Name]>[]) => {
      this.#set({ ...this.#entries, [name]: entries })
    }
    replace([...this.#entries[name], entry])
    return () => replace(this.#entries[name].filter((each) => each !== entry))
  }

  clear(): void {
    this.#set(noEntries())
  }

  emit(name: 'start' | 'end' | 'slow', execution: Execution): void {
    let statement: Statement | undefined
    for (const entry of this.#entries[name]) {
      try {
        if (entry.accepts?.(execution) === false) continue
        statement ??= statementOf(execution)
        this.#call(entry, statement, execution.caller)
      } catch (error) {
        this.#recorder.report(error)
      }
    }
  }

  emitFinding(finding: Finding, caller: Caller): void {
    for (const entry of this.#entries.nPlusOne) {
      this.#recorder.attempt(() => this.#call(entry, finding, caller))
    }
  }

  #set(entries: ReturnType<typeof noEntries>): void {
    const all = Object.values(entries).flat()
    this.#entries = entries
    this.any = all.length > 0
    this.needContext = all.some((entry) => !entry.inert)
  }

  #call<Payload>(entry: Entry<Payload>, payload: Payload, caller: Caller): void {
    if (entry.inert) {
      entry.listener(payload)
      return
    }
    const recorder = this.#recorder
    // A listener's own statements are not recorded, and not tied to this caller's signal.
    const scope = { ...EMPTY_SCOPE, ignoredBy: [...(caller.scope?.ignoredBy ?? []), recorder] }
    const call = () => inScope(scope, () => entry.listener(payload))
    const before = performance.now()
    const result = caller.resource ? caller.resource.runInAsyncScope(call) : call()
    if (isThenable(result)) result.then(undefined, recorder.report)
    if (performance.now() - before > BLOCKING_MS) {
      recorder.warn(`a listener or logger blocked the event loop for more than ${BLOCKING_MS} ms.`)
    }
  }
}

const noEntries = (): { [Name in keyof Events]: Entry<Events[Name]>[] } => ({
  start: [],
  end: [],
  slow: [],
  nPlusOne: [],
})
