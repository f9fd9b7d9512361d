import { hash } from 'node:crypto'
import type { Caller, Facts } from '../core/life/facts.js'
import { isControl, statementOf } from '../core/life/views.js'
import type { Settings } from '../core/settings.js'
import type { Finding, Statement } from '../core/types.js'
import { fill } from '../sql/fill.js'
import { withoutComments } from '../sql/mask.js'
import { parseTemplate } from '../sql/template.js'

export const DEFAULT_THRESHOLD = 3
const WRITING_OPERATION = /\.(?:create|update|upsert|delete)/
const COMPARED = { style: 'exact', maxValueLength: 10_000, maxLength: 1_000_000 } as const

interface Group {
  count: number
  totalMs: number
  readonly sample: Statement
  /** Digests of the different values seen, up to the threshold. */
  readonly values: Set<string>
}

/** Finds what one scope runs again and again. */
export class Repeats {
  readonly #settings: Settings
  readonly #threshold: number
  readonly #maxShapes: number
  readonly #shapes = new Map<string, Group>()
  readonly #identical: Map<string, Group> | undefined
  readonly #calls = new WeakSet<Caller>()

  /** With `maxShapes`, memory is bounded and duplicates are not looked for. */
  constructor(settings: Settings, threshold: number, maxShapes?: number) {
    this.#settings = settings
    this.#threshold = threshold
    this.#maxShapes = maxShapes ?? Number.POSITIVE_INFINITY
    this.#identical = maxShapes === undefined ? new Map() : undefined
  }

  /** Returns whether this statement made its shape an N+1. */
  add(facts: Facts, statement?: Statement): boolean {
    const { text, caller } = facts
    // What follows the first statement of a Prisma call is Prisma's own loading of relations.
    if (isControl(text) || facts.sentAt === 0 || this.#calls.has(caller)) return false
    this.#calls.add(caller)
    const count = (groups: Map<string, Group>, key: string) => {
      const group = groups.get(key) ?? newGroup(statement ?? statementOf(facts, this.#settings))
      groups.set(key, group)
      group.count++
      group.totalMs += facts.durationMs
      return group
    }

    const digest = this.#identical && digestOf(facts)
    if (this.#identical && digest) count(this.#identical, digest)
    if (text.effect !== 'read' || WRITING_OPERATION.test(caller.operation ?? '')) return false
    if (!this.#shapes.has(text.fingerprint) && !this.#makeRoom()) return false
    const { values } = count(this.#shapes, text.fingerprint)
    if (values.size >= this.#threshold) return false
    return values.add(digest ?? digestOf(facts)).size >= this.#threshold
  }

  get nPlusOne(): Finding[] {
    return findings(this.#shapes, ({ values }) => values.size >= this.#threshold)
  }

  get duplicates(): Finding[] {
    return findings(this.#identical ?? new Map(), ({ count }) => count > 1)
  }

  clear(): void {
    this.#shapes.clear()
    this.#identical?.clear()
  }

  /** Forgets the oldest shape that is no finding yet, if the table is full. */
  #makeRoom(): boolean {
    if (this.#shapes.size < this.#maxShapes) return true
    for (const [fingerprint, { values }] of this.#shapes) {
      if (values.size < this.#threshold) return this.#shapes.delete(fingerprint)
    }
    return false
  }
}

const newGroup = (sample: Statement): Group => ({ count: 0, totalMs: 0, sample, values: new Set() })

/** Of the real values, since redacted ones all look alike. Tracing comments differ on each call. */
function digestOf({ text, values, decode }: Facts): string {
  const template = parseTemplate(withoutComments(text.template.sql, text.dialect), text.dialect)
  return hash('sha256', fill(template, values, { ...COMPARED, decode }).sql, 'base64')
}

function findings(groups: Map<string, Group>, chosen: (group: Group) => boolean): Finding[] {
  return [...groups.values()]
    .filter(chosen)
    .sort((a, b) => b.count - a.count)
    .map(({ count, totalMs, sample }) => ({
      sql: sample.shape,
      fingerprint: sample.fingerprint,
      count,
      totalMs,
      ...(sample.callSite !== undefined && { callSite: sample.callSite }),
      sample,
    }))
}
