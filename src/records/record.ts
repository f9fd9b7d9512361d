import type { Entry } from '../base/list.js'
import { nextSerial } from '../core/ids.js'
import type { Facts, ScopeObserver } from '../core/life/facts.js'
import { isControl } from '../core/life/views.js'
import type { Finding } from '../core/types.js'
import {
  type Counts,
  type Detector,
  type DetectorKind,
  type Draft,
  type Found,
  findingOf,
  type Sample,
  type Search,
} from '../findings/detector.js'
import { FREE_BYTES, type OpenScopes, type Share } from './open-scopes.js'

/** What the records of one monitor, or one capture, look for. */
export interface Brief extends Search {
  readonly monitor: symbol
  readonly kinds: readonly DetectorKind[]
  /** Absent for a capture, whose memory is its user's. */
  readonly open?: OpenScopes
}

const MAX_CALLS = 200
/** What the detectors and the count of calls may keep of one statement, and of each of its values. */
const BYTES = { statement: 300, value: 100 } as const
/** The detectors' tables are full by then. */
const MAX_SEARCH_BYTES = 700_000
/** A prime, so that a loop of several calls gives each of them its turn. */
const LONG_RUN = 31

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
  /** How often each kind of call was made, to tell when its line is wanted. */
  #calls: Map<string, number> | undefined
  #searchBytes = 0
  #share: Entry<Share> | undefined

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
        this.#grewBy(facts)
      } finally {
        if (--this.running === 0 && !this.open) this.#close()
      }
    } else if (this.announces) {
      this.detect(facts)
      this.#grewBy(facts)
    }
  }

  /** Any three calls in a row have one with a line. In a long loop, few have. */
  suspects(key: string): number {
    if (!this.open && !this.announces) return 0
    this.#calls ??= new Map()
    const count = (this.#calls.get(key) ?? 0) + 1
    if (count === 1 && this.#calls.size >= MAX_CALLS) this.#calls.clear()
    this.#calls.set(key, count)
    return count % (count < LONG_RUN ? Math.min(this.brief.threshold, 3) : LONG_RUN) === 0
      ? count
      : 0
  }

  noticed(facts: Facts): void {
    if (!this.open && this.running === 0) return
    const at = this.brief.kinds.findIndex(({ kind }) => kind === facts.sign?.kind)
    if (at >= 0) this.#show(this.#start(at), facts, undefined)
  }

  /** Each finding is then announced as it is made, for as long as statements come. */
  neverEnds(): void {
    this.endless = true
    for (const finding of this.findings()) this.#announce?.(this.whole(finding))
  }

  end(): void {
    if (!this.open) return
    this.#endSerial = nextSerial()
    if (this.running === 0) this.#close()
  }

  /** The most frequent first. */
  findings(): Found[] {
    if (!this.#detectors) return []
    let drafts: Draft[] = []
    for (const each of this.#detectors) if (each) drafts = drafts.concat(each.drafts())
    if (drafts.length > 1) drafts = withoutCovered(drafts).sort((a, b) => b.count - a.count)
    const route = drafts.length > 0 ? this.route : undefined
    return drafts.map((each) => findingOf(each, route))
  }

  get route(): string | undefined {
    return undefined
  }

  /** The finding for a reader. Only a request gives its detectors samples that are no whole statements. */
  protected whole(found: Found): Finding {
    return found as Finding
  }

  /** A detector has made a new finding. */
  protected found(): void {}

  /** A statement of the record has started. */
  protected begin(_: Facts): void {}

  /** A statement of the record has ended. */
  protected add(facts: Facts): void {
    this.detect(facts)
  }

  /** The scope and all its statements have ended. */
  protected closed(_: Found[]): void {}

  /** What it keeps of its statements. */
  protected get keptBytes(): number {
    return 0
  }

  /** It is still open, but other scopes need its memory. These findings are told now, and then forgotten. */
  protected pieceEnded(_: Found[]): void {}

  /** Shows the calls that have ended so far to a detector that starts late. */
  protected catchUp(_: Detector): void {}

  /** With `counts`, a detector starts only if it could find something. Without, all start. */
  protected detect(facts: Facts, counts?: Counts, copy?: Sample): void {
    if (!isOwnCall(facts)) return
    const { brief } = this
    for (let at = 0; at < brief.kinds.length; at++) {
      const kind = brief.kinds[at] as DetectorKind
      if (kind.bySign) continue
      const wanted = !counts || kind.couldFind?.(facts, counts, brief)
      this.#show(wanted ? this.#start(at) : this.#detectors?.[at], facts, copy)
    }
  }

  #show(detector: Detector | undefined, facts: Facts, copy: Sample | undefined): void {
    if (!detector?.see(facts, copy)) return
    this.found()
    if (!this.endless) return
    const isOwn = ({ sample }: Draft) =>
      sample.fingerprint === facts.text.fingerprint && sample.callSite === facts.caller.site?.at
    const made = detector.drafts().findLast(isOwn)
    if (made) this.#announce?.(this.whole(findingOf(made, this.route)))
  }

  #start(at: number): Detector | undefined {
    this.#detectors ??= []
    if (!this.#detectors[at]) {
      const kind = this.brief.kinds[at] as DetectorKind
      const detector = kind.create(this.brief)
      if (!kind.bySign) this.catchUp(detector)
      this.#detectors[at] = detector
    }
    return this.#detectors[at]
  }

  #grewBy({ values }: Facts): void {
    const { open } = this.brief
    const added = BYTES.statement + BYTES.value * (Array.isArray(values) ? values.length : 1)
    this.#searchBytes = Math.min(this.#searchBytes + added, MAX_SEARCH_BYTES)
    const bytes = this.#searchBytes + this.keptBytes - FREE_BYTES
    if (!open || bytes <= 0) return
    open.remove(this.#share)
    this.#share = open.add({ bytes, shed: () => this.#shed() })
    open.makeRoom()
  }

  #shed(): void {
    const findings = this.findings()
    const wholes = this.#announce && !this.endless ? findings.map((each) => this.whole(each)) : []
    this.#detectors = undefined
    this.#calls = undefined
    this.#searchBytes = 0
    if (this.open || this.running > 0) this.pieceEnded(findings)
    for (const finding of wholes) this.#announce?.(finding)
  }

  #holds({ serial }: Facts): boolean {
    return this.#endSerial === undefined || serial < this.#endSerial
  }

  #close(): void {
    const findings = this.findings()
    const announce = this.#announce
    this.brief.open?.remove(this.#share)
    if (this.announces) for (const at of this.brief.kinds.keys()) this.#start(at)
    else {
      this.#detectors = undefined
      this.#announce = undefined
      this.#calls = undefined
    }
    this.closed(findings)
    if (!this.endless) for (const finding of findings) announce?.(this.whole(finding))
  }
}

/** The fix for an N+1 also takes its repeats away. */
function withoutCovered(drafts: Draft[]): Draft[] {
  const looped = drafts.filter(({ kind }) => kind === 'n-plus-one')
  const isCovered = ({ kind, sample }: Draft) =>
    kind === 'duplicate' && looped.some((each) => each.sample.fingerprint === sample.fingerprint)
  return drafts.filter((each) => !isCovered(each))
}

/** Whether the application asked for this statement, and it reached the server. */
export function isOwnCall({ serial, text, sentAt, caller }: Facts): boolean {
  if (isControl(text) || sentAt === 0) return false
  if (caller.source !== 'prisma') return true
  caller.firstSerial ??= serial
  return caller.firstSerial === serial
}
