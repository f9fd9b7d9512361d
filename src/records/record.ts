import { nextSerial } from '../core/ids.js'
import type { Facts, ScopeObserver } from '../core/life/facts.js'
import { isControl } from '../core/life/views.js'
import type { Finding, Statement } from '../core/types.js'
import type { Counts, Detector, DetectorKind, Search } from '../findings/detector.js'

/** What the records of one monitor, or one capture, look for. */
export interface Brief extends Search {
  readonly monitor: symbol
  readonly kinds: readonly DetectorKind[]
}

export type Announce = (finding: Finding) => void

/**
 * The one record of a scope. It holds the statements that start before the scope ends, runs the detectors
 * over them, and closes when the last has ended. Requests and captures add what they keep.
 */
export class ScopeRecord implements ScopeObserver {
  readonly monitor: symbol
  protected readonly brief: Brief
  /** The scope's function returned no promise, so its end cannot be seen. */
  protected endless = false
  protected running = 0
  /** It leads to the scope around this one, so it is dropped when the record closes. */
  #announce: Announce | undefined
  /** In the order of `brief.kinds`. Most requests never need one. */
  #detectors: (Detector | undefined)[] | undefined
  #endSerial: number | undefined

  constructor(brief: Brief, announce?: Announce) {
    this.monitor = brief.monitor
    this.brief = brief
    this.#announce = announce
  }

  get isCapture(): boolean {
    return false
  }

  get isRequest(): boolean {
    return false
  }

  get announces(): boolean {
    return this.#announce !== undefined && (this.open || this.endless)
  }

  get done(): boolean {
    return !this.open
  }

  protected get open(): boolean {
    return this.#endSerial === undefined
  }

  started(facts: Facts): void {
    if (!this.#holds(facts)) return
    this.running++
    this.begin(facts)
  }

  ended(facts: Facts): void {
    if (this.#holds(facts)) {
      try {
        this.add(facts)
      } finally {
        if (--this.running === 0 && !this.open) this.#close()
      }
    } else if (this.announces) this.detect(facts)
  }

  /** Each finding is then announced as it is made, for as long as statements come. */
  neverEnds(): void {
    this.endless = true
    for (const finding of this.findings()) this.#announce?.(finding)
  }

  end(): void {
    if (!this.open) return
    this.#endSerial = nextSerial()
    if (this.running === 0) this.#close()
  }

  /** The most frequent first. */
  findings(): Finding[] {
    if (!this.#detectors) return []
    return this.#detectors
      .flatMap((each) => each?.findings() ?? [])
      .sort((a, b) => b.count - a.count)
  }

  /** A statement of the record has started. */
  protected begin(_: Facts): void {}

  /** A statement of the record has ended. */
  protected add(facts: Facts): void {
    this.detect(facts)
  }

  /** The scope and all its statements have ended. */
  protected closed(_: Finding[]): void {}

  /** The calls that have ended so far, for a detector that starts late. */
  protected earlierCalls(): Facts[] {
    return []
  }

  /** With `counts`, a detector starts only if it could find something. Without, all start. */
  protected detect(facts: Facts, counts?: Counts, copy?: Statement): void {
    if (!isOwnCall(facts)) return
    const { brief } = this
    for (let at = 0; at < brief.kinds.length; at++) {
      const wanted = !counts || brief.kinds[at]?.couldFind(facts, counts, brief)
      const finding = (wanted ? this.#start(at) : this.#detectors?.[at])?.see(facts, copy)
      if (finding && this.endless) this.#announce?.(finding)
    }
  }

  #start(at: number): Detector | undefined {
    this.#detectors ??= []
    if (!this.#detectors[at]) {
      const detector = this.brief.kinds[at]?.create(this.brief)
      for (const facts of this.earlierCalls()) detector?.see(facts, undefined)
      this.#detectors[at] = detector
    }
    return this.#detectors[at]
  }

  #holds({ serial }: Facts): boolean {
    return this.#endSerial === undefined || serial < this.#endSerial
  }

  #close(): void {
    const findings = this.findings()
    const announce = this.#announce
    if (this.announces) for (const at of this.brief.kinds.keys()) this.#start(at)
    else {
      this.#detectors = undefined
      this.#announce = undefined
    }
    this.closed(findings)
    if (!this.endless) for (const finding of findings) announce?.(finding)
  }
}

/** Whether the application asked for this statement, and it reached the server. */
export function isOwnCall({ serial, text, sentAt, caller }: Facts): boolean {
  if (isControl(text) || sentAt === 0) return false
  if (caller.source !== 'prisma') return true
  caller.firstSerial ??= serial
  return caller.firstSerial === serial
}
