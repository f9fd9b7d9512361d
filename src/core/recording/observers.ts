import type { Facts, Observer } from '../life/facts.js'
import type { StatementRecord } from '../life/record.js'
import { recordOf } from '../life/take-record.js'
import type { Settings } from '../settings.js'
import type { Reporter } from './report.js'

/** A statement's end comes as its record. */
type Event = 'started' | 'slow' | StatementRecord

/** Tells a monitor's observers, and those of a statement's scope, what happens to it. */
export class Observers {
  readonly #settings: Settings
  readonly #reporter: Reporter
  #all: readonly Observer[] = []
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
    this.#tell('started', statement)
  }

  ended(statement: Facts): void {
    let record: StatementRecord
    try {
      record = recordOf(statement, this.#settings, false)
    } catch (error) {
      // The driver's connection or its error could not be read. The statement still counts, and its request ends.
      this.#reporter.fault(error)
      const bare = { ...statement, ended: true, connection: undefined, failure: undefined }
      record = recordOf(bare, this.#settings, false)
    }
    this.#tell(record, statement)
  }

  slow(statement: Facts): void {
    this.#tell('slow', statement)
  }

  #set(all: readonly Observer[]): void {
    this.#all = all
    this.#needContext = all.some(({ needsContext }) => needsContext)
  }

  #tell(event: Event, statement: Facts): void {
    for (const observer of this.#all) this.#call(observer, event, statement)
    const { scope } = statement.caller
    if (scope === undefined) return
    for (const observer of scope.observers) {
      if (observer.monitor === this.#settings.monitor) this.#call(observer, event, statement)
    }
  }

  #call(observer: Observer, event: Event, statement: Facts): void {
    try {
      if (event === 'started') observer.started?.(statement)
      else if (event === 'slow') observer.slow?.(statement)
      else observer.ended(statement, event)
    } catch (error) {
      this.#reporter.fault(error)
    }
  }
}
