import { duration } from '../base/duration.js'
import { number } from '../base/words.js'
import type { Facts } from '../core/life/facts.js'
import type { Detector, DetectorKind, Draft, Sample, Search } from './detector.js'
import { isVolatile, isWrite, keyOf, valuesOf } from './look-ups.js'
import { callOf } from './wording.js'

const TIMES = 3
/** A read that follows itself after such a pause is polling. */
const POLL_MS = 200
const MAX_READS = 1000
const FIX = 'Read it once, and pass the result on or keep it for the request.'

/** One read with one set of values, since the last write. */
interface Run {
  readonly rows: number | undefined
  count: number
  totalMs: number
  line: Draft['line']
}

interface Repeated extends Pick<Run, 'count' | 'totalMs' | 'line'> {
  readonly sample: Sample
  runs: number
}

/** One read with the same values, again and again, with no write between. */
export const duplicate: DetectorKind = {
  kind: 'duplicate',
  couldFind: (facts, { repeats }) => repeats >= TIMES && !isWrite(facts),
  create: (search) => new Duplicates(search),
}

class Duplicates implements Detector {
  readonly #search: Search
  readonly #runs = new Map<string, Run>()
  /** By shape, from whichever lines. */
  readonly #found = new Map<string, Repeated>()
  #last: { run: Run | undefined; endedAt: number } = { run: undefined, endedAt: 0 }

  constructor(search: Search) {
    this.#search = search
  }

  see(facts: Facts, copy: Sample | undefined): boolean {
    const run = this.#runOf(facts)
    this.#last = { run, endedAt: facts.endedAt }
    if (!run) return false
    run.count++
    run.totalMs += facts.durationMs
    run.line = facts.caller.line ?? run.line
    if (run.count < TIMES) return false

    const { fingerprint } = facts.text
    const known = this.#found.get(fingerprint)
    if (!known && this.#found.size >= this.#search.maxShapes) return false
    const sample = known?.sample ?? copy ?? this.#search.sampleOf(facts)
    const found = known ?? { sample, runs: 0, count: 0, totalMs: 0, line: undefined }
    const isNew = run.count === TIMES
    found.runs += Number(isNew)
    found.count += isNew ? TIMES : 1
    found.totalMs += isNew ? run.totalMs : facts.durationMs
    found.line = run.line ?? found.line
    this.#found.set(fingerprint, found)
    return !known
  }

  drafts(): Draft[] {
    const drafts: Draft[] = []
    for (const { sample, runs, count, totalMs, line } of this.#found.values()) {
      const values = runs === 1 ? 'the same values' : `only ${runs} sets of values`
      const did = `ran ${callOf(sample)} ${number(count)} times with ${values}, for ${duration(totalMs)} in all`
      drafts.push({ kind: 'duplicate', sample, count, totalMs, line, did, fix: FIX })
    }
    return drafts
  }

  #runOf(facts: Facts): Run | undefined {
    const { text, rows, startedAt, state } = facts
    if (isWrite(facts) || text.effect !== 'read' || text.access !== 'read') {
      this.#runs.clear()
      return undefined
    }
    const values = state === 'ok' && !isVolatile(text) ? valuesOf(facts) : undefined
    if (!values) return undefined
    const key = text.fingerprint + keyOf(values)
    const known = this.#runs.get(key)
    const polls = known === this.#last.run && startedAt - this.#last.endedAt >= POLL_MS
    if (known && known.rows === rows && !polls) return known
    if (this.#runs.size >= MAX_READS) this.#runs.clear()
    const run = { rows, count: 0, totalMs: 0, line: undefined }
    this.#runs.set(key, run)
    return run
  }
}
