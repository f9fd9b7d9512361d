import { duration } from '../base/duration.js'
import { number } from '../base/words.js'
import type { Facts } from '../core/life/facts.js'
import { CHUNK_SIZE } from '../sql/look-up.js'
import {
  type Detector,
  type DetectorKind,
  type Draft,
  groupOf,
  type Sample,
  type Search,
} from './detector.js'
import { type Given, isWrite, keyOf, valuesOf } from './look-ups.js'
import { type Loop, readFix, writeFix } from './loop-fixes.js'
import { callOf } from './wording.js'

export const DEFAULT_THRESHOLD = 3
/** In a loop of this many calls, two different look-ups are enough, since many rows often share a parent. */
const LONG_LOOP = 10
const MAX_CALLERS = 20
const MAX_PARENTS = 5

type Kind = 'n-plus-one' | 'repeated-write'

/** The statements of one shape from one call site. */
class Group implements Loop {
  count = 0
  totalMs = 0
  batched = false
  line: Draft['line']
  column: Loop['column']
  readonly parents: Loop['parents']
  /** Set once it is a finding. */
  sample: Sample | undefined
  /** The record's copy of its first statement. */
  readonly copy: Sample | undefined
  readonly #first: readonly Given[]
  /** The first different look-ups, each with the page that it read. */
  readonly #pages = new Map<string, string>()
  /** The same without their lists. */
  readonly #keys = new Set<string>()
  /** The lines that led to the call site, until one of them has done so twice. */
  #callers: string[] | undefined = []

  constructor(first: readonly Given[], parents: Loop['parents'], copy: Sample | undefined) {
    this.#first = first
    this.parents = parents
    this.copy = copy
  }

  /** Returns whether the group is a loop. */
  add({ caller, durationMs }: Facts, values: readonly Given[], threshold: number): boolean {
    const [lookUp, page] = [keyOf(values, 'key', 'item'), keyOf(values, 'page')]
    if ((this.#pages.get(lookUp) ?? page) !== page) return false
    if (this.#pages.size < threshold) this.#pages.set(lookUp, page)
    if (this.#keys.size < threshold) this.#keys.add(keyOf(values, 'key'))
    this.count++
    this.totalMs += durationMs
    this.line = caller.line ?? this.line
    this.column ??= values.find(({ text }, at) => text !== this.#first[at]?.text)?.column
    this.batched ||= values.some(({ role }) => role === 'item')
    // A helper that three lines call once each is no loop.
    const from = caller.site?.from
    if (from === undefined || this.#callers?.includes(from) || this.count > MAX_CALLERS)
      this.#callers = undefined
    else this.#callers?.push(from)

    // A few batches are the levels of a tree, which is the best that a loader can do.
    const different = this.batched && this.count < LONG_LOOP ? this.#keys : this.#pages
    return !this.#callers && different.size >= lookUpsNeeded(this.count, threshold)
  }
}

const loopsOf = (kind: Kind): DetectorKind => ({
  kind,
  couldFind: (facts, { repeats, variants }, { threshold }) =>
    variants >= lookUpsNeeded(repeats, threshold) && kindOf(facts) === kind,
  create: (search) => new Loops(kind, search),
})

export const nPlusOne = loopsOf('n-plus-one')
export const repeatedWrite = loopsOf('repeated-write')

const lookUpsNeeded = (count: number, threshold: number): number =>
  count >= Math.max(LONG_LOOP, threshold) ? 2 : threshold

const kindOf = (facts: Facts): Kind => (isWrite(facts) ? 'repeated-write' : 'n-plus-one')

/** Finds the reads, or the writes, that one scope makes in a loop where one statement would do. */
class Loops implements Detector {
  readonly #kind: Kind
  readonly #search: Search
  readonly #groups = new Map<string, Group>()
  #lists: Loop['parents'] = []

  constructor(kind: Kind, search: Search) {
    this.#kind = kind
    this.#search = search
  }

  see(facts: Facts, copy: Sample | undefined): boolean {
    if (kindOf(facts) !== this.#kind) return false
    const { rows = 0, caller } = facts
    const values =
      rows >= CHUNK_SIZE && this.#kind === 'repeated-write' ? undefined : valuesOf(facts)
    const key = groupOf(facts)
    let group = this.#groups.get(key)
    if (values && !group && this.#makeRoom()) {
      group = new Group(values, this.#lists, copy)
      this.#groups.set(key, group)
    }
    if (rows > 1 && caller.operation && caller.operation !== this.#lists[0])
      this.#lists = [caller.operation, ...this.#lists.slice(0, MAX_PARENTS - 1)]
    if (!values || !group?.add(facts, values, this.#search.threshold) || group.sample) return false
    group.sample = group.copy ?? this.#search.sampleOf(facts)
    return true
  }

  drafts(): Draft[] {
    const kind = this.#kind
    const drafts: Draft[] = []
    for (const group of this.#groups.values()) {
      const { sample, count, totalMs, line } = group
      if (!sample) continue
      const did = `ran ${callOf(sample)} ${number(count)} times in a loop, for ${duration(totalMs)} in all`
      const fix =
        kind === 'n-plus-one' ? readFix(sample, group, this.#search.models) : writeFix(sample)
      drafts.push({ kind, sample, count, totalMs, line, did, fix })
    }
    return drafts
  }

  /** Forgets the oldest group that is no finding yet, if the table is full. */
  #makeRoom(): boolean {
    if (this.#groups.size < this.#search.maxShapes) return true
    for (const [key, { sample }] of this.#groups) if (!sample) return this.#groups.delete(key)
    return false
  }
}
