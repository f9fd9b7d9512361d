import { hash } from 'node:crypto'
import type { Facts } from '../core/life/facts.js'
import type { SqlText } from '../core/life/sql-text.js'
import type { Finding, Statement } from '../core/types.js'
import { parameterFor } from '../sql/fill.js'
import { CHUNK_SIZE, readsTable, type Term, termsOf } from '../sql/look-up.js'
import { shrink } from '../sql/values.js'
import { type Detector, type DetectorKind, findingOf, type Search } from './detector.js'

export const DEFAULT_THRESHOLD = 3
/** In a loop of this many calls, two different look-ups are enough, since many rows often share a parent. */
const LONG_LOOP = 10
const WRITING_OPERATION = /\.(?:create|update|upsert|delete)/
const MAX_KEY_LENGTH = 200
const MAX_CALLERS = 20
/** A statement with more values than this is a batch, and is not worth reading through. */
const MAX_VALUES = 500

/** The statements of one shape from one call site. */
interface Group {
  count: number
  totalMs: number
  /** The first different look-ups, each with the page that it read. */
  readonly pages: Map<string, string>
  /** The lines that led to the call site, until one of them has done so twice. */
  callers: string[] | undefined
  sample: Statement | undefined
  found: boolean
}

const loopsOf = (kind: 'n-plus-one' | 'repeated-write'): DetectorKind => ({
  couldFind: (facts, { repeats, variants }, { threshold }) =>
    variants >= lookUpsNeeded(repeats, threshold) && kindOf(facts) === kind,
  create: (search) => new Loops(kind, search),
})

export const nPlusOne = loopsOf('n-plus-one')
export const repeatedWrites: DetectorKind = { ...loopsOf('repeated-write'), capturesOnly: true }

const lookUpsNeeded = (count: number, threshold: number): number =>
  count >= Math.max(LONG_LOOP, threshold) ? 2 : threshold

/** Finds the reads, or the writes, that one scope makes in a loop where one statement would do. */
class Loops implements Detector {
  readonly #kind: Finding['kind']
  readonly #search: Search
  readonly #groups = new Map<string, Group>()

  constructor(kind: Finding['kind'], search: Search) {
    this.#kind = kind
    this.#search = search
  }

  see(facts: Facts, copy: Statement | undefined): Finding | undefined {
    if (kindOf(facts) !== this.#kind) return undefined
    const { text, caller } = facts
    const { threshold, sampleOf } = this.#search
    const isBatch = Array.isArray(facts.values) && facts.values.length > MAX_VALUES
    const terms = isBatch ? null : termsIn(text.plain)
    if (!terms || ((facts.rows ?? 0) >= CHUNK_SIZE && this.#kind === 'repeated-write'))
      return undefined
    const group = this.#groupFor(
      caller.site ? `${text.fingerprint} ${caller.site.at}` : text.fingerprint,
    )
    if (!group) return undefined

    const [lookUp, page] = keysOf(facts, terms)
    if ((group.pages.get(lookUp) ?? page) !== page) return undefined
    if (group.pages.size < threshold) group.pages.set(lookUp, page)
    group.count++
    group.totalMs += facts.durationMs
    group.sample ??= copy
    // A helper that three lines call once each is no loop.
    const from = caller.site?.from
    if (from === undefined || group.callers?.includes(from) || group.count > MAX_CALLERS)
      group.callers = undefined
    else group.callers?.push(from)

    if (group.found || group.callers || group.pages.size < lookUpsNeeded(group.count, threshold))
      return undefined
    group.found = true
    group.sample ??= sampleOf(facts)
    return findingOf(this.#kind, group.sample, group)
  }

  findings(): Finding[] {
    return [...this.#groups.values()].flatMap((group) =>
      group.found && group.sample ? findingOf(this.#kind, group.sample, group) : [],
    )
  }

  #groupFor(key: string): Group | undefined {
    let group = this.#groups.get(key)
    if (group || !this.#makeRoom()) return group
    group = {
      count: 0,
      totalMs: 0,
      pages: new Map(),
      callers: [],
      sample: undefined,
      found: false,
    }
    this.#groups.set(key, group)
    return group
  }

  /** Forgets the oldest group that is no finding yet, if the table is full. */
  #makeRoom(): boolean {
    if (this.#groups.size < this.#search.maxShapes) return true
    for (const [key, { found }] of this.#groups) if (!found) return this.#groups.delete(key)
    return false
  }
}

const kindOf = ({ text, caller }: Facts): Finding['kind'] =>
  text.effect === 'write' || WRITING_OPERATION.test(caller.operation ?? '')
    ? 'repeated-write'
    : 'n-plus-one'

const analysed = new WeakMap<SqlText, Term[] | null>()

/** `null` for a statement that touches no table, which no join could save. */
function termsIn(text: SqlText): Term[] | null {
  let terms = analysed.get(text)
  if (terms === undefined) {
    const touches = text.effect === 'write' || (text.effect === 'read' && readsTable(text.shape))
    terms = touches ? termsOf(text.template, text.shape) : null
    analysed.set(text, terms)
  }
  return terms
}

/** Keys for what a statement looks up, and for which page. They hold the real values, since redacted ones look alike. */
function keysOf({ values }: Facts, terms: readonly Term[]): [lookUp: string, page: string] {
  let lookUp: string | undefined
  let page: string | undefined
  for (const { value, position } of terms) {
    const given = typeof value === 'string' ? value : parameterFor(value, values)
    const chunk = Array.isArray(given) && given.length >= CHUNK_SIZE
    if (position || chunk) page = joined(page, textOf(given))
    else lookUp = joined(lookUp, textOf(given))
  }
  return [shortened(lookUp ?? ''), shortened(page ?? '')]
}

const joined = (key: string | undefined, part: string) =>
  key === undefined ? part : `${key}\0${part}`

function textOf(value: unknown): string {
  if (typeof value !== 'object' || value === null)
    return typeof value === 'string' ? shortened(value.slice(0, 10_000)) : String(value)
  try {
    return JSON.stringify(shrink(value, { left: 10_000 }), (_, each) =>
      typeof each === 'bigint' ? `${each}` : each,
    )
  } catch {
    return ''
  }
}

const shortened = (key: string) => (key.length > MAX_KEY_LENGTH ? hash('sha1', key, 'base64') : key)
