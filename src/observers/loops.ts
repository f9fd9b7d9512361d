import { hash } from 'node:crypto'
import type { Caller, Facts } from '../core/life/facts.js'
import type { SqlText } from '../core/life/sql-text.js'
import { isControl } from '../core/life/views.js'
import type { Finding, Statement } from '../core/types.js'
import { parameterFor } from '../sql/fill.js'
import { CHUNK_SIZE, readsTable, type Term, termsOf } from '../sql/look-up.js'
import { shrink } from '../sql/values.js'

export const DEFAULT_THRESHOLD = 3
/** From so many calls on, two different look-ups are enough: many rows often share few parents. */
const LONG_LOOP = 10
const WRITING_OPERATION = /\.(?:create|update|upsert|delete)/
const MAX_KEY_LENGTH = 200
const MAX_CALLERS = 20
/** A statement with more values than this is a batch, and is not worth reading through. */
const MAX_VALUES = 500

/** The statements of one shape from one call site. */
interface Group {
  readonly writes: boolean
  count: number
  totalMs: number
  /** The first different look-ups, each with the page that it read. */
  readonly pages: Map<string, string>
  /** The lines that led to the call site, until one of them has done so twice. */
  callers: string[] | undefined
  sample: Statement | undefined
  found: boolean
}

/** Finds the statements that one scope makes in a loop, where one statement would do. */
export class Loops {
  readonly #threshold: number
  readonly #sampleOf: (facts: Facts) => Statement
  readonly #maxGroups: number
  readonly #groups = new Map<string, Group>()
  #calls: WeakSet<Caller> | undefined

  constructor(threshold: number, sampleOf: (facts: Facts) => Statement, maxGroups = 100) {
    this.#threshold = threshold
    this.#sampleOf = sampleOf
    this.#maxGroups = maxGroups
  }

  /** What follows the first statement of a Prisma call is Prisma's own loading of relations. */
  isOwnCall({ text, sentAt, caller }: Facts): boolean {
    if (isControl(text) || sentAt === 0) return false
    if (caller.source !== 'prisma') return true
    this.#calls ??= new WeakSet()
    return !this.#calls.has(caller) && Boolean(this.#calls.add(caller))
  }

  /** Takes a statement that `isOwnCall`. Returns the N+1 that it has just made, if it has. */
  add(facts: Facts, statement?: Statement): Finding | undefined {
    const { text, caller } = facts
    const isBatch = Array.isArray(facts.values) && facts.values.length > MAX_VALUES
    const terms = isBatch ? null : termsIn(text.plain)
    if (!terms || ((facts.rows ?? 0) >= CHUNK_SIZE && isWriting(facts))) return undefined
    const group = this.#groupFor(
      caller.site ? `${text.fingerprint} ${caller.site.at}` : text.fingerprint,
      facts,
    )
    if (!group) return undefined

    const [lookUp, page] = keysOf(facts, terms)
    if ((group.pages.get(lookUp) ?? page) !== page) return undefined
    if (group.pages.size < this.#threshold) group.pages.set(lookUp, page)
    group.count++
    group.totalMs += facts.durationMs
    group.sample ??= statement
    // A helper that three lines call once each is no loop.
    const from = caller.site?.from
    if (from === undefined || group.callers?.includes(from) || group.count > MAX_CALLERS)
      group.callers = undefined
    else group.callers?.push(from)

    const needed = group.count >= Math.max(LONG_LOOP, this.#threshold) ? 2 : this.#threshold
    if (group.found || group.callers || group.pages.size < needed) return undefined
    group.found = true
    group.sample ??= this.#sampleOf(facts)
    return isWriting(facts) ? undefined : findingOf(group.sample, group)
  }

  findings(kind: 'reads' | 'writes'): Finding[] {
    const found: Finding[] = []
    for (const group of this.#groups.values()) {
      if (group.found && group.sample && group.writes === (kind === 'writes'))
        found.push(findingOf(group.sample, group))
    }
    return found.sort((a, b) => b.count - a.count)
  }

  #groupFor(key: string, first: Facts): Group | undefined {
    let group = this.#groups.get(key)
    if (group || !this.#makeRoom()) return group
    group = {
      writes: isWriting(first),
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
    if (this.#groups.size < this.#maxGroups) return true
    for (const [key, { found }] of this.#groups) if (!found) return this.#groups.delete(key)
    return false
  }
}

const isWriting = ({ text, caller }: Facts): boolean =>
  text.effect === 'write' || WRITING_OPERATION.test(caller.operation ?? '')

export const findingOf = (
  sample: Statement,
  { count, totalMs }: { count: number; totalMs: number },
): Finding => ({
  sql: sample.shape,
  fingerprint: sample.fingerprint,
  count,
  totalMs,
  ...(sample.callSite !== undefined && { callSite: sample.callSite }),
  sample,
})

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

/** What a statement looks up, and which page of that. From the real values, since redacted ones look alike. */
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
