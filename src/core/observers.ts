import type { Facts, Observer } from './life/facts.js'
import type { Reporter } from './report.js'
import type { Settings } from './settings.js'
import { after } from './signals.js'

type Event = (observer: Observer, statement: Facts) => void

const STARTED: Event = (observer, statement) => observer.started?.(statement)
const SLOW: Event = (observer, statement) => observer.slow?.(statement)
const ENDED: Event = (observer, statement) => observer.ended(statement)

/** Tells a monitor's observers, and those of a statement's scope, what happens to it. */
export class Observers {
  readonly #settings: Settings
  readonly #reporter: Reporter
  #all: readonly Observer[] = []
  #hearingStart: readonly Observer[] = []
  #needContext = false

  constructor(settings: Settings, reporter: Reporter) {
    this.#settings = settings
    this.#reporter = reporter
  }

  /** Returns a function that removes it. */
  add(observer: Observer): () => void {
    this.#set([...this.#all, observer])
    return () => this.#set(this.#all.filter((each) => each !== observer))
  }

  clear(): void {
    this.#set([])
  }

  /** Some observer needs each statement's async context. */
  get needContext(): boolean {
    return this.#needContext
  }

  started(statement: Facts): void {
    this.#tell(this.#hearingStart, STARTED, statement)
  }

  ended(statement: Facts): void {
    this.#tell(this.#all, ENDED, statement)
  }

  /** Tells of the statement once it has taken `slowMs`. Call the result when it ends. */
  watchForSlow(statement: Facts, slowMs: number): (counted: boolean) => void {
    let told = false
    const tell = () => {
      told = true
      this.#tell(this.#all, SLOW, statement)
    }
    const timer = after(slowMs, tell)
    return (counted) => {
      clearTimeout(timer)
      // A synchronous driver, or a busy event loop, gives the timer no chance.
      if (counted && !told && statement.endedAt - statement.startedAt >= slowMs) tell()
    }
  }

  #set(all: readonly Observer[]): void {
    this.#all = all
    this.#hearingStart = all.filter(({ started }) => started)
    this.#needContext = all.some(({ needsContext }) => needsContext)
  }

  #tell(own: readonly Observer[], event: Event, statement: Facts): void {
    for (const observer of own) this.#call(observer, event, statement)
    const { scope } = statement.caller
    if (scope === undefined) return
    for (const observer of scope.observers) {
      if (observer.monitor === this.#settings.monitor) this.#call(observer, event, statement)
    }
  }

  #call(observer: Observer, event: Event, statement: Facts): void {
    try {
      event(observer, statement)
    } catch (error) {
      this.#reporter.report(error)
    }
  }
}
